"""A mechanism of one's own: trade at the midpoint whenever the bid is above the ask.

It takes all the gains from trade while traders are truthful, but they gain by lying.
Run this file, or use it as a plug-in:

    market-abm run bilateral-uniform --plugin scenarios/own_mechanism.py --mechanism midpoint
"""

from market_abm import Mechanism, Outcome, load_scenario, run


class Midpoint(Mechanism):
    """Trade at the midpoint of the first bid and the first ask."""

    name = "midpoint"
    guarantees = frozenset({"ex_post_ir", "sbb"})

    def clear(self, bids, asks):
        buyer_payments, seller_payments = [0] * len(bids), [0] * len(asks)
        if bids[0] <= asks[0] or not self.market.feasibility.allows([(0, 0)]):
            return Outcome([], buyer_payments, seller_payments)
        buyer_payments[0] = seller_payments[0] = (bids[0] + asks[0]) / 2
        return Outcome([(0, 0)], buyer_payments, seller_payments)


if __name__ == "__main__":
    scenario = load_scenario("bilateral-uniform")
    print(run(scenario, [Midpoint(scenario.market), "gsom"], rounds=5000))
