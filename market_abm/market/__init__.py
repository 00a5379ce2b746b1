"""Priors, feasibility, markets and the mechanism base class. Private: import from `market_abm`."""
