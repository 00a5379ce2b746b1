"""The built-in strategies, and what a strategy of one's own is given."""

from market_abm.simulation._learners import BestResponse, Exp3, Hedge, RothErev
from market_abm.simulation._lineup import build_strategy
from market_abm.simulation._simple_strategies import (
    LinearEquilibrium,
    Shade,
    Truthful,
    ZeroIntelligence,
)
from market_abm.simulation._strategy import Feedback, Strategy, Trader

__all__ = [
    "BestResponse",
    "Exp3",
    "Feedback",
    "Hedge",
    "LinearEquilibrium",
    "RothErev",
    "Shade",
    "Strategy",
    "Trader",
    "Truthful",
    "ZeroIntelligence",
    "build_strategy",
]
