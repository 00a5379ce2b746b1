"""From scores to traders and thresholds. Private: import from `market_abm`."""
