"""The model behind one browser tab: one or two markets that step together on the same values."""

from __future__ import annotations

import threading
from collections.abc import Callable

import mesa
import numpy as np

from market_abm.expectation._figure import Figure
from market_abm.experiments._summary import Summary
from market_abm.files._results import RunResult
from market_abm.market._errors import MarketError
from market_abm.market._numeric import Floats
from market_abm.simulation._deviations import DeviationCheck
from market_abm.simulation._engines import Block, take_rounds
from market_abm.simulation._model import MarketModel
from market_abm.simulation._round import Round
from market_abm.views.dashboard._choices import Choices

_CHECK_A_STEP = 20_000  # microseconds, by rough costs


class Session(mesa.Model):  # type: ignore[misc]
    """A choice that does not fit leaves `problem` set and `rounds` empty, and raises nothing.

    `choose` gives the choices, since Mesa's Reset calls this class with fixed arguments.
    """

    def __init__(self, choose: Callable[[], Choices]) -> None:
        super().__init__(rng=0)
        self.choices, self.problem = choose(), ""
        self.models: dict[str, MarketModel] = {}
        #: The latest round under each mechanism. The list is replaced whole, never changed.
        self.rounds: list[Round] = []
        self._records: list[Floats] = []
        self._stepping = threading.Lock()
        #: The audit, or the error that stopped it, once a view has asked for it.
        self.audited: object = None
        try:
            self.setting = setting = self.choices.market()
            for name in self.choices.names:
                mechanism = setting.mechanism(name)
                cost = DeviationCheck(mechanism, setting.truth, None).cost
                self.models[name] = model = MarketModel(
                    mechanism,
                    self.choices.seed,
                    strategies=setting.strategies,
                    truth=setting.truth,
                    deviation_rate=min(1, _CHECK_A_STEP / cost) * (cost < 100 * _CHECK_A_STEP),
                    window=0,
                )
                model._release()
        except MarketError as error:
            self.problem = str(error)
        self.step()  # so that no view starts empty

    def step(self) -> None:
        if self.problem:
            return
        with self._stepping:
            try:
                for model in self.models.values():
                    model.step()
            except MarketError as error:
                self.problem, self.rounds = str(error), []
                return
            self._records.append(np.array([take_rounds(model) for model in self.models.values()]))
            self.rounds = [model.last_round for model in self.models.values()]

    def so_far(self, second_best: Figure | None) -> RunResult:
        with self._stepping:
            self._records = [records := np.concatenate(self._records, axis=1)]
        summary = Summary(len(self.models), records.shape[1])
        summary.add(Block(records))
        mechanisms = {name: model.mechanism for name, model in self.models.items()}
        rates = [model.deviation_rate for model in self.models.values()]
        return summary.result(
            self.setting, self.choices.seed, "agents", mechanisms, rates, None, second_best
        )
