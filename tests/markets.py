"""Small markets for the tests of the exact analysis."""

from tests.oracle import KINDS, SMALL_REFERENCES, Dist, Spec, generate

_BUYER, _SELLER = Dist.of([2, 5, 9], [3, 1, 1]), Dist.of([1, 4, 8], [1, 1, 3])
_TENTHS = Dist.of([0.1, 0.3, 0.5, 0.7, 0.9])

# The budget rarely binds by chance. In each of these, the second best is below the first.
BINDING = {
    "irregular": Spec([Dist.of([3, 4, 10], [6, 1, 2])], [Dist.of([0, 2, 9], [2, 6, 3])]),
    "interleaved": Spec([_BUYER], [_SELLER]),
    "negative": Spec([Dist.of([-8, -5, -1], [3, 1, 1])], [Dist.of([-9, -6, -2], [1, 1, 3])]),
    "far from zero": Spec([Dist.of([1002, 1005, 1009])], [Dist.of([1001, 1004, 1008])]),
    "two buyers": Spec([_BUYER] * 2, [_SELLER]),
    "fine": Spec([Dist.of([0.2, 0.4, 0.6, 0.8, 1])], [_TENTHS]),
    **{
        repr(reference): reference.spec
        for reference in SMALL_REFERENCES
        if repr(reference).endswith("-2")
    },
}
GENERATED = {
    f"{kind}/{seed}": generate(kind, seed, profiles=60) for kind in KINDS for seed in (12, 13)
}
SMALL = BINDING | GENERATED
