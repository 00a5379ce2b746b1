"""One buyer and one seller, both uniform on [0, 1]: the textbook figures beside ours."""

from pathlib import Path

import numpy as np
from matplotlib import pyplot as plt

from market_abm import Market, Mechanism, Prior, analyze
from market_abm.analysis import implementability
from market_abm.mechanisms import BOM, SOM, Efficient, KDoubleAuction
from market_abm.views import colour


class LinearEquilibrium(Mechanism):
    """The k-double auction, which makes each trader's equilibrium report for her."""

    name = "linear-equilibrium"

    def __init__(self, market, k=0.5):
        super().__init__(market)
        self.auction = KDoubleAuction(market, k)

    def reports(self, values, costs):
        k = self.auction.k
        bids = (np.asarray(values) + k * (1 - k) / 2) / (1 + k)
        return bids, np.asarray(costs) / (2 - k) + (1 - k) / 2

    def clear(self, bids, asks):
        return self.auction.clear(*self.reports(bids, asks))

    def clear_batch(self, bids, asks):
        return self.auction.clear_batch(*self.reports(bids, asks))


def main():
    market = Market([Prior.uniform(0, 1)], [Prior.uniform(0, 1)])
    result = analyze([SOM(market), BOM(market), LinearEquilibrium(market)])
    som, bom, linear = (found.gft for found in result.mechanisms.values())
    myerson, chatterjee = "Myerson and Satterthwaite (1983)", "Chatterjee and Samuelson (1983)"
    rows = [
        ("first best", "efficient", result.first_best, 1 / 6, "closed form"),
        ("second best", "second-best", result.second_best, 9 / 64, myerson),
        ("linear equilibrium, k = ½", "k-double-auction", linear, 9 / 64, chatterjee),
        ("SOM", "som", som, 1 / 8, "closed form"),
        ("BOM", "bom", bom, 1 / 8, "closed form"),
    ]
    print("Expected GFT. Ours is exact on 1,000 points, and the published one is continuous.")
    print(f"{'':26}{'ours':>10}{'published':>11}  source")
    for label, _, ours, published, source in rows:
        print(f"{label:26}{ours.value:10.6f}{published:11.6f}  {source}")
    deficit = implementability(Efficient(market)).deficit
    print(f"Efficient trade needs a subsidy of {deficit:.4f}, beside 1/6 in {myerson}.")

    labels, names, ours, published, _ = zip(*rows, strict=True)
    figure, ax = plt.subplots(figsize=(7.5, 3.6), layout="constrained")
    ax.barh(labels, [*map(float, ours)], 0.6, color=[*map(colour, names)])
    ax.plot(published, labels, "D", color="black", markerfacecolor="white", label="published")
    ax.set(title="Bilateral uniform trade (bars are ours)", xlabel="expected gains from trade")
    ax.invert_yaxis()
    ax.legend(loc="lower right")
    path = Path("outputs/published_bilateral.png")
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=130)
    print(f"Saved {path}")


if __name__ == "__main__":
    main()
