"""Whole processes, beside the imports that they cannot do without."""

import sys
from pathlib import Path

from benchmarks._measure import Ratio, quietly, side_by_side

COMMAND = str(Path(sys.executable).with_name("market-abm"))


def measure():
    for words, imports, stretch, must in (
        (["--help"], "import numpy", None, 2),
        (["run", "bilateral-uniform"], "import mesa, matplotlib.pyplot", 1.5, 3),
    ):
        ours, beside = side_by_side(
            lambda words=words: quietly([COMMAND, *words]),
            lambda imports=imports: quietly([sys.executable, "-c", imports]),
            repeats=5,
        )
        yield Ratio(f"market-abm {' '.join(words)}, beside {imports}", ours, beside, must, stretch)
