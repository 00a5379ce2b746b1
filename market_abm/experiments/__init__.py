"""Runs and sweeps. Private: import from `market_abm`."""
