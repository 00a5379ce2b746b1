"""Timing two things side by side, and reporting their ratio against a target."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

_ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
_WATCH = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Ratio(NamedTuple):
    work: str
    ours: float
    beside: float
    must: float | None = None
    stretch: float | None = None
    unit: str = "s"
    # Whether the target is how many times as fast ours is, and not how many times as slow.
    speed_up: bool = False

    def __str__(self) -> str:
        ratio = self.beside / self.ours if self.speed_up else self.ours / self.beside
        verdicts = [
            f"{name} {'≥' if self.speed_up else '≤'} {target:.3g}: "
            + ("met" if (ratio >= target if self.speed_up else ratio <= target) else "MISSED")
            for name, target in (("must", self.must), ("stretch", self.stretch))
            if target is not None
        ]
        sides = f"{self._shown(self.ours)} beside {self._shown(self.beside)}"
        return f"{self.work}\n    {sides}: {ratio:.3g}×{' as fast' * self.speed_up}   " + ", ".join(
            verdicts
        )

    def _shown(self, amount: float) -> str:
        if self.unit != "s":
            return f"{amount:,.0f} {self.unit}"
        scale, unit = next(
            s for s in ((1, "s"), (1e-3, "ms"), (1e-6, "µs"), (0, "ns")) if amount >= s[0]
        )
        return f"{amount / (scale or 1e-9):.3g} {unit}"


def side_by_side(*jobs: Callable[[], object], repeats: int = 7) -> list[float]:
    """Each job's median seconds, after a warm-up. They take turns, so drift hits all alike."""
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(repeats + 1):
        for job, taken in zip(jobs, times, strict=True):
            start = time.perf_counter()
            job()
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken[1:]) for taken in times]


def quietly(command: list[str]) -> None:
    """Run a command in a folder that is thrown away."""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(command, cwd=folder, env=_ENVIRONMENT, capture_output=True, check=True)


def peak_megabytes(command: list[str]) -> float:
    """A command's peak memory. It is started by a small process, as it would inherit this one's."""
    with tempfile.TemporaryDirectory() as folder:
        watcher = [sys.executable, "-c", _WATCH, *command]
        done = subprocess.run(
            watcher, cwd=folder, env=_ENVIRONMENT, capture_output=True, check=True
        )
    return float(done.stdout) / (2**20 if sys.platform == "darwin" else 2**10)
