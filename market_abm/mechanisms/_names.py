"""The table of mechanisms' names, and building a mechanism from one."""

from __future__ import annotations

from market_abm.market._errors import MarketError
from market_abm.market._market import Market
from market_abm.market._mechanism import Mechanism
from market_abm.mechanisms._balanced import SpreadBudgetBalance, StrongBudgetBalance
from market_abm.mechanisms._double_auctions import SBBA, KDoubleAuction, McAfee, TradeReduction
from market_abm.mechanisms._mixtures import BestOffer, RandomOffer
from market_abm.mechanisms._offers import BOM, SOM
from market_abm.mechanisms._posted_prices import FixedPrice, MedianPrice
from market_abm.mechanisms._rebate import Rebate
from market_abm.mechanisms._second_best import SecondBest
from market_abm.mechanisms._spec import Spec, construct, look_up, parse
from market_abm.mechanisms._thresholds import GBOM, GSOM, Efficient

_BUILT_IN: tuple[type[Mechanism], ...] = (
    SOM,
    BOM,
    GSOM,
    GBOM,
    BestOffer,
    RandomOffer,
    SecondBest,
    Rebate,
    StrongBudgetBalance,
    SpreadBudgetBalance,
    Efficient,
    McAfee,
    TradeReduction,
    SBBA,
    KDoubleAuction,
    FixedPrice,
    MedianPrice,
)
# Plug-ins are added to this.
MECHANISMS = {mechanism.name: mechanism for mechanism in _BUILT_IN}


def build_mechanism(name: str, market: Market) -> Mechanism:
    """The mechanism of this name, such as "sbb(gsom)", for a market."""
    return _build(parse(name), market)


def _build(spec: Spec, market: Market) -> Mechanism:
    factory = look_up(spec.name, MECHANISMS, "mechanism")
    arguments = [
        _build(part, market) if isinstance(part, Spec) else part for part in spec.arguments
    ]
    if any(isinstance(argument, Mechanism) for argument in arguments):
        mechanism = construct(factory, spec, *arguments)
    else:
        mechanism = construct(factory, spec, market, *arguments)
    if not isinstance(mechanism.market, Market):
        raise MarketError(f"{spec.name}.market is no Market. Make the market its first argument.")
    return mechanism
