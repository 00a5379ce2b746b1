"""Agents, strategies, the Mesa model and its collectors. Private: import from `market_abm`."""
