"""Hedge learners under GSOM, against hedge learners under the k-double auction.

One buyer and one seller are uniform on [0, 1]. Shading is measured on the reports that trade, since
a report that cannot trade costs nothing however far it is from the truth. Each figure is a mean
over independent runs, with its standard error.
"""

from pathlib import Path

import pandas as pd
from matplotlib import pyplot

from market_abm import Market, MarketModel, Prior, analyze
from market_abm.mechanisms import build_mechanism
from market_abm.views import colour

ROUNDS, WINDOW, SEEDS = 1000, 125, range(4)
MARKERS = {"gsom": "o", "k-double-auction": "s"}
prior = Prior.uniform(0, 1, points=50)
market = Market([prior], [prior])


def play(mechanism, seed):
    """The regret over time, and the rounds of the second half."""
    model = MarketModel(mechanism, seed, strategies="hedge", deviation_rate=0, window=WINDOW)
    (buyer,), (seller,) = model.buyers, model.sellers
    model.run(ROUNDS // 2)
    rows = []
    for _ in range(ROUNDS // 2):
        model.step()
        rows.append((buyer.value, buyer.report, seller.value, seller.report, buyer.traded))
    late = pd.DataFrame(rows, columns=["value", "bid", "cost", "ask", "traded"])
    return model.datacollector.get_table_dataframe("market").set_index("round")["regret"], late


figure, (over_time, bidding) = pyplot.subplots(1, 2, figsize=(11, 4.6), layout="constrained")
shading = {}
print("The second half of each run: mean (standard error)")
for name, marker in MARKERS.items():
    mechanism = build_mechanism(name, market)
    regrets, rounds = zip(*(play(mechanism, seed) for seed in SEEDS), strict=True)
    trades = [late[late.traded] for late in rounds]
    runs = pd.DataFrame(
        {
            "regret": [regret.iloc[-1] for regret in regrets],
            "shading": [(t.value - t.bid + t.ask - t.cost).mean() / 2 for t in trades],
            "GFT": [(t.value - t.cost).sum() / (ROUNDS // 2) for t in trades],
        }
    )
    shading[name] = runs.shading
    figures = (f"{column} {runs[column].mean():.4f} ({runs[column].sem():.4f})" for column in runs)
    print(f"{name:17}", *figures, f"truthful GFT {analyze(mechanism).gft}", sep="  ")
    look = {"color": colour(name), "marker": marker, "label": name, "capsize": 3}
    regret = pd.concat(regrets, axis=1)
    over_time.errorbar(regret.index, regret.mean(axis=1), regret.sem(axis=1), **look)
    bids = pd.concat([(t.value - t.bid).groupby(t.value // 0.1).mean() for t in trades], axis=1)
    bids = bids.dropna().sort_index()
    bidding.errorbar(bids.index / 10 + 0.05, bids.mean(axis=1), bids.sem(axis=1), **look)

over_time.set(xlabel="Round", ylabel="Mean regret a round, so far", ylim=(0, None))
over_time.set_title("Regret, ± one standard error", loc="left")
bidding.set(xlabel="The buyer's value", ylabel="Her value less her bid, where she trades")
bidding.set_title("Shading, ± one standard error", loc="left")
bidding.axhline(0, color="0.4", ls=":")
for ax in (over_time, bidding):
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
Path("outputs").mkdir(exist_ok=True)
figure.savefig("outputs/learners.png", dpi=130)

lead = shading["k-double-auction"] - shading["gsom"]
word = (
    "no differently" if abs(lead.mean()) < 3 * lead.sem() else "less" if lead.mean() < 0 else "more"
)
print(
    f"Learners shade {word} under the k-double auction than under GSOM: "
    f"the difference is {lead.mean():+.4f} ({lead.sem():.4f})."
)
print("Saved outputs/learners.png")
