"""Run the benchmarks: all of them, or those named, as in `python -m benchmarks graphs`."""

import importlib
import pkgutil
import sys

import benchmarks

names = [module.name for module in pkgutil.iter_modules(benchmarks.__path__)]
for name in sys.argv[1:] or [name for name in names if not name.startswith("_")]:
    for ratio in importlib.import_module(f"benchmarks.{name}").measure():
        print(ratio, flush=True)
