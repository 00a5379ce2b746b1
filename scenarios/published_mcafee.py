"""McAfee's auction and trade reduction, with n traders a side, all uniform on [1, 1000]."""

from pathlib import Path

from matplotlib import pyplot as plt

from market_abm import Market, Prior, analyze
from market_abm.mechanisms import McAfee, TradeReduction
from market_abm.views import colour

SIZES = 2, 3, 5, 10, 25, 100
PUBLISHED = {
    "McAfee, all gains": (77.18, 88.08, 94.61, 98.37, 99.71, 99.98),
    "McAfee, the traders' gains": (69.01, 80.05, 86.08, 91.78, 96.35, 99.01),
    "trade reduction, all gains": (24.96, 52.45, 79.11, 94.32, 99.06, 99.94),
}


def percentages(traders):
    side = [Prior.uniform(1, 1000)] * traders
    market = Market(side, side)
    result = analyze([McAfee(market), TradeReduction(market)])
    mcafee, reduction = result.mechanisms.values()
    gains = mcafee.gft.value, mcafee.gft.value - mcafee.surplus.value, reduction.gft.value
    return [100 * gain / result.first_best.value for gain in gains]


print("Per cent of the first best. Both are sampled, and good to about half a point at small n.")
print("Source: github.com/erelsgl/auctions, results/experiment_comparing_mcafee_to_sbb.csv,")
print("50,000 rounds each, after McAfee (1992).")
print(f"{'n':>38}" + "".join(f"{n:8}" for n in SIZES))
figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
styles = ("mcafee", "-"), ("mcafee", "--"), ("trade-reduction", ":")
series = zip(*map(percentages, SIZES), strict=True)
for (label, published), ours, (name, dashes) in zip(PUBLISHED.items(), series, styles, strict=True):
    print(f"{label:29}{'ours':>9}" + "".join(f"{share:8.2f}" for share in ours))
    print(f"{'published':>38}" + "".join(f"{share:8.2f}" for share in published))
    ax.semilogx(SIZES, ours, dashes, color=colour(name), linewidth=2, label=label)
    (marks,) = ax.plot(SIZES, published, "kD", markerfacecolor="none")
marks.set_label("published")
ax.set(title="Prior-free double auctions (lines are ours)", xlabel="traders a side")
ax.set_ylabel("% of the first best")
ax.set_xticks(SIZES, SIZES)
ax.minorticks_off()
ax.legend()
path = Path("outputs/published_mcafee.png")
path.parent.mkdir(exist_ok=True)
figure.savefig(path, dpi=130)
print(f"Saved {path}")
