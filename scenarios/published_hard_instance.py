"""A market in which a random offerer earns less than half of the first best.

It is from Cai, Gupta, Li and Mehta (arXiv 2603.08679). All of the buyer's virtual values but the
last are zero, so the figures are right only if rounding decides no tie.
"""

from pathlib import Path

import numpy as np
from matplotlib import pyplot as plt

from market_abm import Market, Prior, analyze
from market_abm.mechanisms import BOM, SOM
from market_abm.views import colour

H = 20_000
PUBLISHED = {"first best": 1.232226, "SOM": 0.331178, "BOM": 0.856511}

values, costs = np.arange(1, H + 1), np.arange(H + 1)
z = (costs + 1) / (H + 1)
at_least, at_most = 1 / values, 0.2 * z ** (0.15 + 0.05 * np.sin(2 * np.pi * z)) + 0.8 * z**4
buyer = Prior(values, -np.diff(at_least, append=0))
market = Market([buyer], [Prior(costs, np.diff(at_most, prepend=0))])
result = analyze([SOM(market), BOM(market)])
first, som, bom = ours = [result.first_best.value] + [
    found.gft.value for found in result.mechanisms.values()
]

print("Source: Cai, Gupta, Li and Mehta (arXiv 2603.08679), who report a ratio of 2.0749.")
print(f"{'':24}{'ours':>10}{'published':>11}")
for (label, published), gft in zip(PUBLISHED.items(), ours, strict=True):
    print(f"{label:24}{gft:10.6f}{published:11.6f}")
print(f"{'first best ÷ their mean':24}{2 * first / (som + bom):10.6f}{2.074997:11.6f}")
print(result.certificate)

figure, (priors, gains) = plt.subplots(1, 2, figsize=(9.5, 4), layout="constrained")
priors.loglog(values, at_least, color="#0072B2", label="P(buyer's value ≥ k)")
priors.loglog(values, at_most[1:], "--", color="#D55E00", label="P(seller's cost ≤ k)")
priors.set(title="The priors", xlabel="k", ylabel="probability")
priors.legend()
gains.bar([*PUBLISHED], ours, 0.6, color=[*map(colour, ["efficient", "som", "bom"])])
gains.plot([*PUBLISHED], [*PUBLISHED.values()], "kD", markerfacecolor="white", label="published")
gains.axhline(first / 2, color="black", linestyle="--", label="half of the first best")
gains.axhline((som + bom) / 2, color="black", linestyle=":", label="random offerer")
gains.set(title="The gains (bars are ours)", ylabel="expected gains from trade")
gains.legend()
path = Path("outputs/published_hard_instance.png")
path.parent.mkdir(exist_ok=True)
figure.savefig(path, dpi=130)
print(f"Saved {path}")
