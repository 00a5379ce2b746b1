"""GSOM, GBOM, McAfee and the second best as the market grows.

The paper's mechanisms lead in the smallest markets, but give up a fixed share of the gains at any
size. McAfee's auction drops one trade at most, so it overtakes them.
"""

from pathlib import Path

from matplotlib import pyplot as plt

from market_abm import Market, Prior, analyze
from market_abm.mechanisms import GBOM, GSOM, McAfee, SecondBest
from market_abm.views import colour

SIZES = 1, 2, 3, 5, 10, 20, 50
DASHES = {"second-best": "-", "gsom": "--", "gbom": "-.", "mcafee": ":"}
# The sides differ, or else GSOM and GBOM would earn the same.
buyer = Prior.from_distribution("beta", a=2, b=3, points=200)
seller = Prior.uniform(0, 1, points=200)

print("Share of the first best. A sampled one carries its 95% interval.")
print(" n" + "".join(f"{name:>18}" for name in DASHES))
shares = {name: [] for name in DASHES}
for n in SIZES:
    market = Market([buyer] * n, [seller] * n)
    result = analyze([kind(market) for kind in (SecondBest, GSOM, GBOM, McAfee)])
    for name, found in result.mechanisms.items():
        shares[name].append(found.share_of_first_best)
    print(f"{n:2}" + "".join(f"{row[-1]!s:>18}" for row in shares.values()))

figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
for (name, row), marker in zip(shares.items(), "os^D", strict=True):
    percentages = [100 * share.value for share in row]
    ax.semilogx(SIZES, percentages, marker + DASHES[name], color=colour(name), ms=4, label=name)
ax.set(title="Values Beta(2, 3), costs uniform on [0, 1]", xlabel="traders a side")
ax.set_ylabel("expected GFT, % of the first best")
ax.set_xticks(SIZES, SIZES)
ax.minorticks_off()
ax.legend()
path = Path("outputs/market_growth.png")
path.parent.mkdir(exist_ok=True)
figure.savefig(path, dpi=130)
print(f"Saved {path}")
