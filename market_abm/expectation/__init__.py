"""Interim tables and expected figures. Private: import from `market_abm`."""
