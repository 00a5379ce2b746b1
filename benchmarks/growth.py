"""Time and memory of a whole `run` at ten times the usual size, beside the usual size.

A run loads the scenario and plays GSOM on one thread. The usual market is 10 × 10 and open, with
uniform priors of 1,000 points, for 2,000 rounds. Memory leaves out the imported libraries.
"""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import tomli_w

from benchmarks._markets import regular_graph
from benchmarks._measure import Ratio, side_by_side
from market_abm import run

USUAL = {"traders": 100, "points": 1000, "rounds": 100_000, "rows": 20_000, "edges": 300}


def write_scenario(folder, traders=10, points=1000, rounds=2000, rows=0, edges=0):
    folder.mkdir()
    prior = {"distribution": "uniform", "low": 0, "high": 1, "points": points}
    if rows:
        prices = np.random.default_rng(1).integers(1000, size=rows)
        np.savetxt(folder / "prices.csv", prices, "%d", header="price", comments="")
        prior = {"file": "prices.csv", "column": "price"}
    side = [{"count": 100 if edges else traders, "prior": prior}]
    scenario = {
        "seed": 1,
        "rounds": rounds,
        "mechanisms": ["gsom"],
        "buyers": side,
        "sellers": side,
    }
    if edges:
        scenario["feasibility"] = {"pairs": regular_graph(100, edges // 100)}
    (folder / "market.toml").write_text(tomli_w.dumps(scenario))
    return folder / "market.toml"


def traced_megabytes(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def measure():
    with tempfile.TemporaryDirectory() as folder:
        for what, usual in USUAL.items():
            sizes = 10 * usual, usual
            paths = [write_scenario(Path(folder, f"{what}-{n}"), **{what: n}) for n in sizes]
            jobs = [partial(run, p, record="summary", deviation_rate=0, threads=1) for p in paths]
            work = f"{sizes[0]:,} {what} beside {usual:,}"
            yield Ratio(f"Time, {work}", *side_by_side(*jobs, repeats=3), must=12)
            yield Ratio(f"Memory, {work}", *map(traced_megabytes, jobs), must=12, unit="MB")
