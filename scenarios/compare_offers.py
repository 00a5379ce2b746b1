"""Which side should make the offer? GSOM against GBOM, as the buyers come to outnumber the sellers.

Uses the Mesa model directly. Models with one seed face the same values, so differences are paired.
"""

from market_abm import Market, MarketModel, Prior
from market_abm.mechanisms import GBOM, GSOM

ROUNDS = 3000
prior = Prior.uniform(0, 1, points=100)

print("buyers  sellers  GSOM's GFT less GBOM's, ± 95%")
for buyers in (1, 3, 9):
    market = Market(buyers=[prior] * buyers, sellers=[prior] * 3)
    gft = []
    for mechanism in (GSOM(market), GBOM(market)):
        model = MarketModel(mechanism, rng=1, deviation_rate=0)
        model.run(ROUNDS)
        gft.append(model.datacollector.get_model_vars_dataframe()["gft"])
    lead = gft[0] - gft[1]
    margin = 1.96 * lead.sem()
    verdict = (
        "no clear winner" if abs(lead.mean()) < margin else "GSOM" if lead.mean() > 0 else "GBOM"
    )
    print(f"{buyers:6}  {3:7}  {lead.mean():+.4f} ± {margin:.4f}  {verdict}")
