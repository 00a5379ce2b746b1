"""The scenarios in tests/reference, each with its right answers."""

import json
import tomllib
from functools import cached_property
from pathlib import Path

from tests.oracle._spec import Dist, Spec


class Reference:
    def __init__(self, path):
        self.path = path
        self.answers = json.loads(path.with_suffix(".json").read_text())

    @cached_property
    def spec(self):
        """The market, for the scenarios that list their values."""
        scenario = tomllib.loads(self.path.read_text())
        buyers, sellers = (
            [Dist.of(**group["prior"]) for group in groups for _ in range(group.get("count", 1))]
            for groups in (scenario["buyers"], scenario["sellers"])
        )
        return Spec(buyers, sellers, scenario.get("feasibility", {}))

    def __repr__(self):
        return self.path.stem


REFERENCES = [*map(Reference, sorted((Path(__file__).parents[1] / "reference").glob("*.toml")))]
SMALL_REFERENCES = [reference for reference in REFERENCES if "clear" in reference.answers]
