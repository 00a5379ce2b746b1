"""Riders and drivers on a NetworkX graph: how far must a driver reach for the market to work?"""

import networkx as nx

from market_abm import Market, MarketModel, Prior
from market_abm.mechanisms import GSOM

SIZE, ROUNDS = 30, 1000
riders = [Prior.from_distribution("lognorm", s=0.4, scale=20, points=100)] * SIZE
drivers = [Prior.uniform(8, 24, points=100)] * SIZE

print("drivers in reach  GSOM's GFT, ± 95%")
for reach in (1, 3, 9, SIZE):
    roads = nx.Graph(
        (("buyer", rider), ("seller", (rider + step) % SIZE))
        for rider in range(SIZE)
        for step in range(reach)
    )
    model = MarketModel(GSOM(Market(riders, drivers, roads)), rng=1, deviation_rate=0)
    model.run(ROUNDS)
    gft = model.datacollector.get_model_vars_dataframe()["gft"]
    print(f"{reach:16}  {gft.mean():.1f} ± {1.96 * gft.sem():.1f}")
