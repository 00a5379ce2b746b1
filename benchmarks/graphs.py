"""The one-pass method, payments and all, beside one assignment problem."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks._markets import regular_graph, uniform
from benchmarks._measure import Ratio, side_by_side
from benchmarks._rounds import play
from market_abm import Feasibility
from market_abm.mechanisms import GSOM

ROUNDS = 100


def measure():
    pairs = regular_graph(200, 10)
    market = uniform(200, Feasibility(pairs=pairs))
    mechanism, prior = GSOM(market), market.buyers[0]
    places = np.random.default_rng(1).integers(len(prior.values), size=(ROUNDS, 2, 200))
    allowed = np.zeros((200, 200))
    allowed[tuple(np.transpose(pairs))] = 1
    scores = prior.ironed_virtual_values("buyer")
    weights = [allowed * (scores[i][:, None] - prior.values[j]).clip(0) for i, j in places]
    reports = prior.values[places]
    batch, ours, beside = side_by_side(
        lambda: play(mechanism, 20 * ROUNDS),
        lambda: [mechanism.clear(bids, asks) for bids, asks in reports],
        lambda: [linear_sum_assignment(matrix, maximize=True) for matrix in weights],
    )
    work = "GSOM's clear on a 200 × 200 graph of degree 10, beside one linear_sum_assignment"
    yield Ratio(work, ours / ROUNDS, beside / ROUNDS, must=1, speed_up=True)
    work = "The same in the batch engine, which also draws and finds the first best"
    yield Ratio(work, batch / (20 * ROUNDS), beside / ROUNDS, must=10, stretch=25, speed_up=True)
