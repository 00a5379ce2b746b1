"""The best matching of a graph under a cap, which bounds every stricter rule.

The one-pass method is tried first. If it makes too many trades, the matching is grown instead, by
the best augmenting path each time. A path adds one buyer and one seller, whatever lies between.
"""

import numpy as np

from market_abm.market._numeric import Bools, Ints, kernel
from market_abm.matching._comparison import Standing, beats
from market_abm.matching._on_graph import Adjacency, adjacency, admit, falling_order


@kernel
def best_on_edges(
    standing: Standing, order: Ints, edges: Ints, usable: Bools, cap: int
) -> tuple[Ints, Bools]:
    """The indices of the chosen edges, strongest buyer first, and the mask of their traders."""
    buyers, traders = standing.buyers, len(order)
    listed = np.nonzero(usable)[0]
    items_of = adjacency(edges[listed, 0], edges[listed, 1], buyers)
    partners = np.empty(buyers, np.int32)
    admit(order, items_of, partners, np.bool_(False))  # type: ignore[arg-type]
    if (partners >= 0).sum() > cap:
        _grow(standing, order, items_of, cap, partners)
    edge_of, members = np.full(traders, -1), np.zeros(traders, np.bool_)
    for edge in listed:
        if partners[edges[edge, 0]] == edges[edge, 1]:
            edge_of[edges[edge, 0]] = edge
            members[edges[edge, 0]] = members[buyers + edges[edge, 1]] = True
    chosen = edge_of[order]
    return chosen[chosen >= 0], members


def trader_order(standing: Standing) -> Ints:
    return falling_order(standing.levels, standing.buyers, len(standing.scores) - 1)


@kernel
def _grow(standing: Standing, order: Ints, items_of: Adjacency, cap: int, partners: Ints) -> None:
    levels, buyers = standing.levels, standing.buyers
    starts, targets = items_of
    sellers = len(order) - buyers
    holder, wanted_by = np.full(sellers, -1), np.empty(sellers, np.int64)
    queue = np.empty(buyers, np.int64)
    leader, challenger = np.zeros(len(order), np.bool_), np.zeros(len(order), np.bool_)
    partners[:] = -1
    for _ in range(cap):
        wanted_by[:], leader[:], best = -1, False, -1
        for buyer in order:
            if buyer >= buyers or partners[buyer] >= 0:
                continue
            # What a stronger buyer has reached is of no use to this one, so marks are shared.
            queue[0], head, tail, cheapest = buyer, 0, 1, -1
            while head < tail:
                for edge in range(starts[queue[head]], starts[queue[head] + 1]):
                    item = int(targets[edge])
                    if wanted_by[item] >= 0:
                        continue
                    wanted_by[item] = queue[head]
                    if holder[item] >= 0:
                        queue[tail] = holder[item]
                        tail += 1
                    elif cheapest < 0 or (
                        (levels[buyers + item], item) < (levels[buyers + cheapest], cheapest)
                    ):
                        cheapest = item
                head += 1
            if cheapest < 0 or levels[buyer] <= levels[buyers + cheapest]:
                continue
            # She is weaker than the leader's buyer, so she needs a seller who is no dearer.
            if best >= 0 and levels[buyers + cheapest] > levels[buyers + best]:
                continue
            challenger[:] = False
            challenger[buyer] = challenger[buyers + cheapest] = True
            if best < 0 or beats(standing, challenger, leader):
                leader, challenger, best = challenger, leader, cheapest
        while best >= 0:
            bidder = holder[best] = wanted_by[best]
            best, partners[bidder] = partners[bidder], best
