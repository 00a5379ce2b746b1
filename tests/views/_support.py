import io

from matplotlib.figure import Figure

from market_abm import Market, MarketModel, Prior


def played(mechanism, rounds=1, **options):
    model = MarketModel(mechanism, rng=1, deviation_rate=0, **options)
    model.run(rounds)
    return model.last_round


def drawn(plot, subject, **options):
    ax = Figure(layout="constrained").add_subplot()
    assert plot(subject, ax, **options) is ax
    ax.figure.savefig(io.BytesIO(), format="png")
    assert ax.get_xlabel()
    return ax


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def certain(values, costs, rule=None):
    return Market([Prior([value]) for value in values], [Prior([cost]) for cost in costs], rule)
