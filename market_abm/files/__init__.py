"""Scenario files, data tables and saved results. Private: import from `market_abm`."""
