"""The many ways in which users write a mechanism."""

import random

import pytest

from market_abm import (
    Market,
    MarketError,
    MarketModel,
    Mechanism,
    Outcome,
    Prior,
    analyze,
    load_plugin,
    run,
)
from market_abm.mechanisms import GSOM, RandomOffer, Rebate
from tests.examples import MIDPOINT, Midpoint, uniform, uniform_scenario

NO_TRADE = Outcome([], [0], [0])


class Remembers(Midpoint):
    rounds = 0

    def clear(self, bids, asks):
        self.rounds += 1
        return super().clear([bids[0] + self.rounds], asks)


class Tosses(Midpoint):
    def clear(self, bids, asks):
        return random.choice([NO_TRADE, super().clear(bids, asks)])


class Delegates(RandomOffer):
    def clear(self, bids, asks):
        return super().clear(bids, asks)


@pytest.mark.parametrize("kind", [Remembers, Tosses, Delegates])
def test_a_rule_that_is_no_function_of_the_reports_is_refused(kind):
    with pytest.raises(MarketError, match="lottery"):
        MarketModel(Rebate(kind(uniform(1))), rng=1)


@pytest.mark.parametrize(("parent", "gft"), [(Midpoint, 0.165), (GSOM, 0.125)])
def test_a_lottery_may_build_on_its_parents_clear(parent, gft):
    class Half(parent):
        def lottery(self, bids, asks):
            yield 0.5, self.clear(bids, asks)
            yield 0.5, NO_TRADE

    assert analyze(Half(uniform(1))).gft.value == pytest.approx(gft / 2)


def test_clear_draws_from_a_lottery():
    class Sure(Mechanism):
        notes = "One note."

        def lottery(self, bids, asks):
            yield 1, NO_TRADE

    class Child(Sure):
        def clear(self, bids, asks):
            return super().clear(bids, asks)

    assert Child(uniform(1)).lottery([1], [0]) == [(1, NO_TRADE)]
    assert Sure.notes == ("One note.",)


def test_a_forgotten_market_a_forgotten_return_and_a_repeated_name(write):
    class Homeless(Midpoint):
        def __init__(self):
            pass

    with pytest.raises(MarketError, match=r"Call super\(\).__init__\(market\)"):
        MarketModel(Homeless())
    with pytest.raises(MarketError, match="returned None"):
        GSOM(Market([Prior([2])], [Prior([1])], lambda pairs: None))
    with pytest.raises(MarketError, match="Midpoint and Twin are both called 'midpoint'"):
        load_plugin(write("p.py", MIDPOINT + "class Twin(Midpoint):\n    name = 'midpoint'"))


def test_an_entry_point(tmp_path, write, monkeypatch):
    from market_abm.files._plugins import load_entry_points

    (tmp_path / "mine-1.dist-info").mkdir()
    write("mine-1.dist-info/METADATA", "Name: mine\nVersion: 1\n")
    write("mine-1.dist-info/entry_points.txt", "[market_abm.plugins]\nmine = installed_midpoint\n")
    write("installed_midpoint.py", MIDPOINT)
    monkeypatch.syspath_prepend(tmp_path)
    load_entry_points.cache_clear()
    result = run(write("m.toml", uniform_scenario()), ["midpoint"], rounds=50)
    assert result.mechanisms["midpoint"].gft == result.first_best
