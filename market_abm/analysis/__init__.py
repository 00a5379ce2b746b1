"""Expected figures, benchmarks, duality, implementability and the audit."""

from market_abm.analysis._analyze import Analysis, analyze
from market_abm.analysis._audit import Audit, audit
from market_abm.analysis._benchmarks import certificate, duality_bound, first_best, second_best
from market_abm.analysis._flows import canonical_flow, inspect_flow
from market_abm.analysis._implementability import implementability
from market_abm.analysis._linear_program import second_best_lp
from market_abm.analysis._verdicts import Verdict, Witness

__all__ = [
    "Analysis",
    "Audit",
    "Verdict",
    "Witness",
    "analyze",
    "audit",
    "canonical_flow",
    "certificate",
    "duality_bound",
    "first_best",
    "implementability",
    "inspect_flow",
    "second_best",
    "second_best_lp",
]
