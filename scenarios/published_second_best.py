"""How fast the second best nears the first, with n traders a side, all uniform on [0, 1]."""

from pathlib import Path

from matplotlib import pyplot as plt

from market_abm import Market, Prior
from market_abm.analysis import first_best, second_best
from market_abm.views import colour

# Per cent of the first best that is lost, computed for continuous values.
LOSSES = {1: 15.625, 2: 5.634, 4: 1.531, 6: 0.689, 8: 0.389, 12: 0.173}

print("The setting of Gresik and Satterthwaite (1989). Ours is exact on 1,000 points.")
print(" n  first best  n²/(2(2n + 1))  loss, %  continuous loss, %")
ours = {}
for n in range(1, 13):
    side = [Prior.uniform(0, 1)] * n
    market = Market(side, side)
    first = first_best(market).value
    ours[n] = 100 * (1 - second_best(market).value / first)
    if n in LOSSES:
        print(f"{n:2}{first:12.6f}{n**2 / (4 * n + 2):16.6f}{ours[n]:9.3f}{LOSSES[n]:20.3f}")

figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
ax.loglog([*ours], [*ours.values()], ".-", color=colour("second-best"), label="ours, 1,000 points")
ax.plot([*LOSSES], [*LOSSES.values()], "kD", markerfacecolor="none", label="continuous values")
ax.set(title="What incentives and a balanced budget cost", xlabel="traders a side")
ax.set_ylabel("second best's loss, % of the first best")
ax.set_xticks([*LOSSES], [*LOSSES])
ax.set_yticks(ticks := [0.2, 0.5, 1, 2, 5, 10, 20], ticks)
ax.minorticks_off()
ax.legend()
path = Path("outputs/published_second_best.png")
path.parent.mkdir(exist_ok=True)
figure.savefig(path, dpi=130)
print(f"Saved {path}")
