"""The dashboard's views. Only the one that is open is drawn."""

from __future__ import annotations

from functools import partial
from typing import Any

import solara
import solara.lab
from mesa.visualization.utils import update_counter

from market_abm.analysis._audit import audit
from market_abm.analysis._benchmarks import second_best
from market_abm.expectation._figure import Figure
from market_abm.market._display import Table, amount
from market_abm.market._errors import MarketError
from market_abm.market._guarantees import GUARANTEES
from market_abm.simulation._round import Round
from market_abm.views._network import plot_network
from market_abm.views._prior_figures import plot_priors, plot_virtual_values
from market_abm.views._round_figures import plot_round, plot_utility, report_range
from market_abm.views._run_figures import plot_budget, plot_lies, plot_running_gft
from market_abm.views._style import colour, legend_below
from market_abm.views.dashboard._session import Session
from market_abm.views.dashboard._widgets import attempt, component, html, picture, problem, text


@component
def Scoreboard(rounds: list[Round]) -> None:
    tiles = [f'<div class="tile"><small>Round</small><b id="round">{rounds[0].number}</b></div>']
    for played in rounds:
        outcome, name = played.outcome, played.mechanism.name
        surplus = (
            outcome.surplus
            if abs(outcome.surplus) > 1e-12 * sum(map(abs, outcome.buyer_payments))
            else 0
        )
        tiles.append(
            f'<div class="tile" style="border-color: {colour(name)}"><small>{text(name)}</small>'
            f"<b>{amount(played.gft)}</b> GFT of {amount(played.first_best)} · "
            f"<b>{len(outcome.pairs)}</b> traded · <b>{amount(surplus)}</b> surplus</div>"
        )
    html("".join(tiles), "scoreboard")


@component
def ThisRound(session: Session, rounds: list[Round]) -> None:
    picture("Demand, supply and payments", [partial(plot_round, played) for played in rounds])


@component
def Network(session: Session, rounds: list[Round]) -> None:
    picture("The market as a graph", [partial(plot_network, p) for p in rounds], stacked=True)


@component
def OverTime(session: Session, rounds: list[Round]) -> None:
    truth = session.setting.truth
    task = solara.lab.use_task(lambda: attempt(lambda: second_best(truth)), dependencies=[truth])
    result = session.so_far(
        task.value if task.finished and isinstance(task.value, Figure) else None
    )
    plots = [
        lambda ax, plot=plot: legend_below(plot(result, ax), 2)
        for plot in (plot_running_gft, plot_budget, plot_lies)
    ]
    picture("GFT, the budget and the gain from a lie, over time", plots, height=4)
    html(result._table()._replace(title="So far").html(), "sheet")


@component
def WhatIf(session: Session, rounds: list[Round]) -> None:
    played, market = rounds[0], session.setting.truth
    names = [market._trader_name(k) for k in range(len(played.values))]
    picked, pick = solara.use_state("")
    # Until one is picked, the keenest buyer, for whom something is at stake.
    keenest = solara.use_memo(
        lambda: names[played.values[: len(market.buyers)].argmax()], [session]
    )
    trader = picked if picked in names else keenest
    value = float(played.values[names.index(trader)])
    nobody: Any = None
    (moved_for, moved_to), move = solara.use_state((nobody, 0.0))
    report = moved_to if moved_for == (trader, played) else value
    low, high = report_range(played)
    side: Any = trader.split()[0]
    index = int(trader.split()[1])
    with solara.Row(classes=["what-if"]):
        solara.Select("Trader", names, trader, pick, dense=True)
        solara.v.Slider(
            label="Her report",
            v_model=1000 * (report - low) / (high - low),
            max=1000,
            step=0,
            hide_details=True,
            on_v_model=lambda at: move(((trader, played), low + (high - low) * at / 1000)),
        )
        earned = attempt(lambda: played.utilities(side, index, [report])[0])
        utility = "n/a" if isinstance(earned, MarketError) else amount(earned)
        html(f'report <b>{amount(report)}</b> → utility <b id="utility">{utility}</b>', "reading")
    plots = [partial(plot_utility, p, side=side, index=index, report=report) for p in rounds]
    picture("Her utility against her report", plots, height=5)


@component
def Priors(session: Session) -> None:
    market = session.setting.market
    plots: list[Any] = [partial(plot_priors, market)]
    plots += [partial(plot_virtual_values, market, side=side) for side in ("buyer", "seller")]
    picture("The priors and their virtual values", plots, height=5.4)
    if session.setting.truth is not market:
        html("These are what the mechanism is told. Values are drawn from other priors.", "reading")


@component
def Guarantees(session: Session) -> None:
    def audited() -> Any:
        if session.audited is None:
            mechanisms = {name: model.mechanism for name, model in session.models.items()}
            session.audited = attempt(lambda: audit(mechanisms, truth=session.setting.truth))
        return session.audited

    task = solara.lab.use_task(audited, dependencies=[session])
    if not task.finished or session.audited is None:
        solara.ProgressLinear(True)
        html("Auditing: searching for lies, losses and imbalances…", "reading")
    elif isinstance(session.audited, MarketError):
        problem(str(session.audited))
    else:
        html(_guarantees(session.audited).html(), "verdicts")


def _guarantees(result: Any) -> Table:
    headers, notes = ["guarantee", "meaning"], []
    rows = [[name, meaning] for name, meaning in GUARANTEES.items()]
    for name, found in result.mechanisms.items():
        headers += [f"{name} declares", "audited"]
        for row, (guarantee, claim, verdict, size) in zip(
            rows, found._table(name).rows, strict=True
        ):
            row += [claim or "–", f"{verdict} by {size}" if size else verdict]
            if witness := found.verdicts[guarantee].witness:
                notes.append(f"{name}, {guarantee}: {witness.text}")
        notes += [f"{name}: {note}" for note in found.notes]
    return Table("As declared, and as audited", headers, rows, notes)


_EACH_ROUND = {
    "This round": ThisRound,
    "Network": Network,
    "Over time": OverTime,
    "What if she lied?": WhatIf,
}
_STANDING = {"Priors": Priors, "Guarantees": Guarantees}


@component
def Views(session: Session) -> None:
    update_counter.get()
    names, (tab, open_tab) = [*_EACH_ROUND, *_STANDING], solara.use_state(0)
    rounds = session.rounds
    with solara.Div(classes=["views"]):
        with solara.v.Tabs(v_model=tab, on_v_model=open_tab, show_arrows=True):
            for name in names:
                solara.v.Tab(children=[name])
        if session.problem:
            problem(session.problem)
        else:
            Scoreboard(rounds)
            name = names[tab or 0]
            _STANDING[name](session) if name in _STANDING else _EACH_ROUND[name](session, rounds)
