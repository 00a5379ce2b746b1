"""The browser dashboard. Private: start it with `market-abm view`."""
