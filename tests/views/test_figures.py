import io
import socket

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from market_abm import (
    Feasibility,
    Market,
    MarketModel,
    Prior,
    analyze,
    audit,
    load_scenario,
    run,
    views,
)
from market_abm.mechanisms import GSOM, KDoubleAuction
from market_abm.views.dashboard._choices import Choices
from market_abm.views.dashboard._session import Session
from tests.examples import Midpoint, uniform

AWKWARD = r"_$\frac{$<b>"


def played(mechanism, rounds=1):
    model = MarketModel(mechanism, rng=1, deviation_rate=0)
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


def test_a_round_shows_the_payments_and_the_lost_trades():
    last = played(GSOM(uniform(10, points=100)))
    marks = {
        dots.get_label(): dots.get_offsets() for dots in drawn(views.plot_round, last).collections
    }
    assert sorted(marks["buyer pays"][:, 1]) == sorted(filter(None, last.outcome.buyer_payments))
    efficient = (np.sort(last.values[:10])[::-1] > np.sort(last.values[10:])).sum()
    assert len(marks["efficient, but left out"]) == efficient - len(last.outcome.pairs) > 0


def test_the_network_holds_still():
    ring = Feasibility(pairs=[(i, (3 * i + k) % 7) for i in range(7) for k in (0, 1)])
    places = [
        drawn(views.plot_network, played(GSOM(uniform(7, feasibility=ring)), rounds)).collections[
            -1
        ]
        for rounds in (1, 2)
    ]
    np.testing.assert_array_equal(places[0].get_offsets(), places[1].get_offsets())


def test_the_utility_curve_marks_the_truth_and_the_best_lie():
    last = played(KDoubleAuction(Market([Prior([10])], [Prior([2])])))
    assert legend(drawn(views.plot_utility, last, report=6)) == [
        "the truth, 10: earns 4",
        "best lie, 2: gains 4",
        "reporting 6: earns 6",
    ]
    assert played(GSOM(last.mechanism.market)).best_report("seller", 0) == (2, 0)


@pytest.mark.parametrize(("value", "cost"), [(0, 0), (-1e12, 1e-9)])
def test_degenerate_markets_draw(value, cost):
    market = Market([Prior([value])], [Prior([cost])])
    for plot in (views.plot_round, views.plot_network, views.plot_utility):
        assert "gsom" in drawn(plot, played(GSOM(market))).get_title("left")
    for plot in (views.plot_priors, views.plot_virtual_values):
        assert drawn(plot, market).lines


def test_names_stay_text_and_keep_their_colour():
    scenario = load_scenario("bilateral-uniform")
    mine = Midpoint(scenario.market)
    mine.name = AWKWARD
    result = run(scenario, [mine, "gsom"], rounds=20, deviation_rate=0)
    for plot in (views.plot_running_gft, views.plot_budget, views.plot_lies):
        ax = drawn(plot, result)
        assert legend(ax)[0].endswith(AWKWARD.replace("$", r"\$"))
        assert ax.lines[1].get_color() == views.colour("gsom")
    assert len(drawn(views.plot_gft, result).patches) == 2
    assert "&lt;b&gt;" in result._repr_html_()
    assert not pyplot.get_fignums()


def test_results_are_tables_in_a_notebook():
    mechanism = GSOM(uniform(1))
    for result in (analyze(mechanism), audit(mechanism), played(mechanism)):
        assert "<table>" in result._repr_html_()
        assert "gsom" in str(result)


def test_the_dashboard_gives_the_numbers_of_a_run():
    scenario = load_scenario("spectrum")
    session = Session(lambda: Choices(scenario, "gsom", 4, 4, seed=5, compared="gbom"))
    for _ in range(29):
        session.step()
    right = run(scenario, ["gsom", "gbom"], rounds=30, seed=5)
    assert session.so_far(None).mechanisms["gbom"].gft == right.mechanisms["gbom"].gft
    assert "Keep those numbers" in Session(lambda: Choices(scenario, "gsom", 5, 4, 1)).problem


def test_a_busy_port_or_a_missing_extra_gets_one_line(command, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = command("view", "--port", taken.getsockname()[1])
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert "--port" in done.err
    monkeypatch.setattr("market_abm.views.dashboard._server.find_spec", lambda name: None)
    assert 'pip install ".[viz]"' in command("view").err
