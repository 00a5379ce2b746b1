"""One buyer's utility against her bid, mechanism by mechanism.

She faces one truthful seller. The solid line averages over his cost, exactly, and peaks at the
truth where the mechanism is BIC. The dashed line fixes his ask, and does so where it is DSIC.
"""

from pathlib import Path

import numpy as np
from matplotlib import pyplot

from market_abm import Market, Prior
from market_abm.mechanisms import build_mechanism
from market_abm.views import colour

NAMES = ["gsom", "efficient", "fixed-price", "bom", "sbb(gsom)", "k-double-auction"]
prior = Prior.uniform(0, 1, points=50)
market, bids = Market([prior], [prior]), prior.values
TRUTH, ASK = 40, 10  # places in the support
value = bids[TRUTH]


def utility(mechanism, bid, ask):
    return sum(
        chance * (value * len(outcome.pairs) - outcome.buyer_payments[0])
        for chance, outcome in mechanism.lottery([bid], [ask])
    )


figure, axes = pyplot.subplots(2, 3, figsize=(11, 6.5), sharex=True, layout="constrained")
print(f"A buyer of value {value:g}. Her gain from the best bid:")
print(f"{'':17} {'on average':>11} {f'at ask {bids[ASK]:g}':>12}")
gains = {}
for name, ax in zip(NAMES, axes.flat, strict=True):
    mechanism = build_mechanism(name, market)
    table = np.array([[utility(mechanism, bid, ask) for ask in bids] for bid in bids])
    curves = table @ prior.probabilities, table[:, ASK]
    gains[name] = [round(curve.max() - curve[TRUTH], 12) for curve in curves]
    print(f"{name:17} {gains[name][0]:11.4f} {gains[name][1]:12.4f}")
    ax.plot(bids, curves[0], color=colour(name), lw=2.2, label="on average")
    ax.plot(bids, curves[1], color="0.35", ls="--", label=f"against the ask {bids[ASK]:g}")
    ax.axvline(value, color="black", ls=":", label="her true value")
    ax.set_title(name, loc="left")
    ax.spines[["top", "right"]].set_visible(False)
figure.supxlabel("Her bid")
figure.supylabel("Her utility")
figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
Path("outputs").mkdir(exist_ok=True)
figure.savefig("outputs/utility_curves.png", dpi=130)

for verdict, pattern in (
    ("The truth is best on both curves", [False, False]),
    ("It is best on average only", [False, True]),
    ("A lie pays on both", [True, True]),
):
    names = [name for name in NAMES if [gain > 0 for gain in gains[name]] == pattern]
    print(f"{verdict}: {', '.join(names) or 'none'}.")
print("Saved outputs/utility_curves.png")
