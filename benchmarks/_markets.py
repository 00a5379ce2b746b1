"""The markets that the benchmarks share."""

import numpy as np

from market_abm import Feasibility, Market, Prior


def uniform(traders: int, feasibility: Feasibility | None = None, points: int = 1000) -> Market:
    side = [Prior.uniform(0, 1, points)] * traders
    return Market(side, side, feasibility)


def regular_graph(traders: int, degree: int) -> list[tuple[int, int]]:
    """Each buyer may meet `degree` random sellers."""
    rng = np.random.default_rng(1)
    return [(i, int(j)) for i in range(traders) for j in rng.choice(traders, degree, replace=False)]
