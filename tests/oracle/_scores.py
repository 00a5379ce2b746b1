"""Virtual values as the slopes of a revenue curve, and ironing as its concave hull."""

from itertools import accumulate, pairwise


def virtual_values(dist, side):
    return _slopes(dist, side, lambda curve: curve)


def ironed_virtual_values(dist, side):
    return _slopes(dist, side, _concave_hull)


def _slopes(dist, side, smooth):
    """Marginal revenue by quantile. Buying from a seller earns minus what it costs."""
    sign = {"buyer": 1, "seller": -1}[side]
    prices, quantiles = dist.values[::-sign], accumulate(dist.probabilities[::-sign])
    curve = [(0, 0), *((q, sign * price * q) for price, q in zip(prices, quantiles, strict=True))]
    slopes = [sign * (r1 - r0) / (q1 - q0) for (q0, r0), (q1, r1) in pairwise(smooth(curve))]
    return tuple(slopes[::-sign])


def _concave_hull(curve):
    """Lift each point to the highest chord that passes over it."""

    def height(k, q):
        return max(
            r0 + (r1 - r0) * (q - q0) / (q1 - q0) if q0 < q1 else r0
            for q0, r0 in curve[: k + 1]
            for q1, r1 in curve[k:]
        )

    return [(q, height(k, q)) for k, (q, _) in enumerate(curve)]
