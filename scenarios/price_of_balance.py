"""What balancing every round costs: sbb(gsom) keeps BIC, and loses DSIC and ex post IR.

GSOM and its two balanced forms are audited exhaustively in three growing markets.
"""

from pathlib import Path

import numpy as np
from matplotlib import pyplot

from market_abm import Market, Prior, audit
from market_abm.mechanisms import build_mechanism
from market_abm.views import colour

HATCHES = {"gsom": "", "sbb(gsom)": "//", "sbb-spread(gsom)": ".."}
PANELS = {
    "sbb": "Imbalance in a round",
    "bic": "Gain from a lie, on average",
    "dsic": "Gain from a lie, in a round",
    "ex_post_ir": "A truthful trader's loss in a round",
}
SIZES = (1, 2, 3)

results = {name: [] for name in HATCHES}
for size in SIZES:
    market = Market([Prior([2, 4, 6, 8])] * size, [Prior([1, 3, 5, 7])] * size)
    for name, found in results.items():
        found.append(audit(build_mechanism(name, market)).verdicts)
assert all(v.exact for found in results.values() for one in found for v in one.values())

figure, axes = pyplot.subplots(2, 2, figsize=(10, 7), layout="constrained")
for ax, (guarantee, title) in zip(axes.flat, PANELS.items(), strict=True):
    for place, (name, found) in enumerate(results.items()):
        sizes = [verdicts[guarantee].violation for verdicts in found]
        style = {"color": colour(name), "hatch": HATCHES[name], "edgecolor": "white"}
        bars = ax.bar(np.add(SIZES, 0.28 * (place - 1)), sizes, 0.28, label=name, **style)
        ax.bar_label(bars, fmt="%.3g", fontsize=9)
    ax.set_title(f"{title} ({guarantee})", loc="left")
    ax.set(xticks=SIZES, xlabel="Traders a side", ylabel="Largest, with values from 1 to 8")
    ax.set_ylim(0, max(1.05 * ax.get_ylim()[1], 1))
    ax.spines[["top", "right"]].set_visible(False)
figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
Path("outputs").mkdir(exist_ok=True)
figure.savefig("outputs/price_of_balance.png", dpi=130)

print(f"The largest violations with {SIZES[-1]} traders a side (exact):")
print(f"{'':17}", *(f"{guarantee:>11}" for guarantee in PANELS))
for name, found in results.items():
    print(f"{name:17}", *(f"{found[-1][guarantee].violation:11.4g}" for guarantee in PANELS))
before = results["gsom"][-1]
for name in list(results)[1:]:
    after = results[name][-1]
    changes = {"gains": (False, True), "keeps": (True, True), "loses": (True, False)}
    parts = [
        f"{word} {', '.join(g for g in after if (before[g].holds, after[g].holds) == change)}"
        for word, change in changes.items()
    ]
    print(f"{name} {'; '.join(parts)}.")
    for guarantee in PANELS:
        if witness := after[guarantee].witness:
            print(f"    {witness.text}")
print("Saved outputs/price_of_balance.png")
