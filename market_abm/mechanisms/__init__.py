"""The built-in mechanisms. Each takes a `Market`, or the mechanisms that it wraps."""

from market_abm.mechanisms._balanced import SpreadBudgetBalance, StrongBudgetBalance
from market_abm.mechanisms._double_auctions import SBBA, KDoubleAuction, McAfee, TradeReduction
from market_abm.mechanisms._mixtures import BestOffer, RandomOffer
from market_abm.mechanisms._names import build_mechanism
from market_abm.mechanisms._offers import BOM, SOM
from market_abm.mechanisms._posted_prices import FixedPrice, MedianPrice
from market_abm.mechanisms._rebate import Rebate
from market_abm.mechanisms._second_best import SecondBest
from market_abm.mechanisms._thresholds import GBOM, GSOM, Efficient

__all__ = [
    "BOM",
    "GBOM",
    "GSOM",
    "SBBA",
    "SOM",
    "BestOffer",
    "Efficient",
    "FixedPrice",
    "KDoubleAuction",
    "McAfee",
    "MedianPrice",
    "RandomOffer",
    "Rebate",
    "SecondBest",
    "SpreadBudgetBalance",
    "StrongBudgetBalance",
    "TradeReduction",
    "build_mechanism",
]
