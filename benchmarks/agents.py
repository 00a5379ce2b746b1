"""The Mesa model beside a bare one, and the deviation check beside the rounds."""

import mesa

from benchmarks._markets import uniform
from benchmarks._measure import Ratio, side_by_side
from market_abm import MarketModel
from market_abm.mechanisms import GSOM

ROUNDS = 2000


class Drawer(mesa.Agent):
    def step(self):
        self.value = self.random.random()


class Bare(mesa.Model):
    def __init__(self):
        super().__init__(rng=1)
        Drawer.create_agents(self, 200)

    def step(self):
        self.agents.do("step")


def measure():
    bare, model = Bare(), MarketModel(GSOM(uniform(100)), rng=1, deviation_rate=0)
    ours, beside = side_by_side(
        lambda: model.run(ROUNDS), lambda: [bare.step() for _ in range(ROUNDS)]
    )
    work = "A GSOM round of 100 × 100 agents, beside a bare Mesa step of 200"
    yield Ratio(work, ours / ROUNDS, beside / ROUNDS, must=4)
    for traders in (1, 10, 100):
        checked, plain = (
            MarketModel(GSOM(uniform(traders)), rng=1, deviation_rate=rate) for rate in (None, 0)
        )
        rounds = max(ROUNDS, round(3 / checked.deviation_rate))
        whole, rest = side_by_side(
            lambda m=checked, r=rounds: m.run(r), lambda m=plain, r=rounds: m.run(r), repeats=3
        )
        work = f"The default deviation check at {traders} × {traders}, beside the whole run"
        yield Ratio(work, whole - rest, whole)
