"""Fuel and charge, which are finite."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from orchestrator.model.elements import Der
from orchestrator.model.feeder import Feeder
from orchestrator.model.state import State
from orchestrator.operations.limits import Rules

_EMPTY_KWH = 1e-6


class Stores:
    """Each starts full and has no losses. Spare PV charges storage."""

    def __init__(self, ders: Iterable[Der]) -> None:
        self._ders = [der for der in ders if der.energy_kwh and der.technology != "pv"]
        self.left_kwh = {der.name: der.energy_kwh or 0.0 for der in self._ders}

    @property
    def empty(self) -> list[str]:
        return [name for name, kwh in self.left_kwh.items() if kwh < _EMPTY_KWH]

    @property
    def room_kw(self) -> dict[str, float]:
        """How fast each storage can charge for an hour."""
        storage = (der for der in self._ders if der.technology == "storage")
        return {der.name: min(der.rated_kw, (der.energy_kwh or 0) - self.left_kwh[der.name]) for der in storage}

    def lasting_h(self, output_kw: Mapping[str, float]) -> float:
        """Until the next one is empty."""
        draining = (name for name in self.left_kwh if output_kw.get(name, 0) > 0 and name not in self.empty)
        return min((self.left_kwh[name] / output_kw[name] for name in draining), default=float("inf"))

    def draw(self, output_kw: Mapping[str, float], hours: float) -> None:
        for der in self._ders:
            left_kwh = self.left_kwh[der.name] - hours * output_kw.get(der.name, 0)
            self.left_kwh[der.name] = min(max(left_kwh, 0), der.energy_kwh or 0)


def island_outputs_kw(island: Feeder, state: State, rules: Rules) -> dict[str, float]:
    """What each DER gives. Loads that draw less than their rating are charged at it, since that is what is reported."""
    from orchestrator.operations.screening import Screen

    found = Screen(island, rules, solve_all=True, allow_unfed=True).run([state])
    if not found.converged[0]:
        return {}
    outputs_kw = found.der_kva[0].real
    finite = Stores(island.ders).left_kwh
    in_use_kw = abs(outputs_kw) * [der.name in finite for der in island.ders]
    outputs_kw = outputs_kw + in_use_kw * max(found.served_kw[0] - outputs_kw.sum(), 0) / (in_use_kw.sum() or 1)
    return dict(zip((der.name for der in island.ders), outputs_kw.tolist(), strict=True))
