"""How a GSOM round grows under the rules that are no matroid. Saves outputs/general-solver.png.

Each rule grows until a round takes over half a second. Its last sizes stand beside its first.
"""

import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks._markets import regular_graph, uniform
from benchmarks._measure import Ratio
from market_abm import Feasibility, MarketError
from market_abm.mechanisms import GSOM

SIZES = 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 512, 1024
COLOURS = "#0072B2", "#E69F00", "#009E73", "#CC79A7"


def capped_graph(size):
    return Feasibility(pairs=regular_graph(size, 3), max_trades=size // 4)


def conflicts(size):
    pairs, rng = regular_graph(size, 3), np.random.default_rng(1)
    return Feasibility(
        pairs=pairs, conflicts=[rng.choice(pairs, 2, False) for _ in range(3 * size)]
    )


def knapsack(size):
    sizes = np.random.default_rng(1).integers(1, 10, (size, size))
    return Feasibility(knapsack={"sizes": sizes, "capacity": size // 2})


def predicate(size):
    return Feasibility(predicate=lambda pairs: len(pairs) <= size // 4)


RULES = {
    "a graph of degree 3, capped at a quarter": capped_graph,
    "that graph with 3 conflicts a buyer": conflicts,
    "a knapsack on all pairs": knapsack,
    "a predicate on all pairs": predicate,
}


def seconds_a_round(rule, size):
    market = uniform(size, rule(size), points=100)
    mechanism, rng, times = GSOM(market), np.random.default_rng(1), []
    while len(times) < 4 or (len(times) < 200 and sum(times[1:]) < 2):
        bids, asks = rng.choice(market.buyers[0].values, (2, size))
        start = time.perf_counter()
        mechanism.clear(bids, asks)
        times.append(time.perf_counter() - start)
    return np.mean(times[1:])


def measure():
    figure = Figure(figsize=(7.5, 4.4), layout="constrained")
    ax = figure.add_subplot(xscale="log", yscale="log")
    for (name, rule), colour, marker in zip(RULES.items(), COLOURS, "osD^", strict=True):
        times = []
        for size in SIZES:
            try:
                times.append(seconds_a_round(rule, size))
            except MarketError:
                name += f" (time limit at {size})"
                break
            if times[-1] > 0.5:
                break
        ax.plot(SIZES[: len(times)], times, color=colour, marker=marker, label=name)
        for size, seconds in list(zip(SIZES, times, strict=False))[-4:]:
            yield Ratio(f"{name}: {size} a side, beside 4", seconds, times[0])
    ax.set(xlabel="traders a side", ylabel="seconds a round, with payments")
    ax.set_xticks(ticks := 2 ** np.arange(2, 11), map(str, ticks))
    ax.minorticks_off()
    ax.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    Path("outputs").mkdir(exist_ok=True)
    figure.savefig("outputs/general-solver.png", dpi=110)
