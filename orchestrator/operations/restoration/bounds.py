"""What the graph and the ratings say of many switch states at once, before any power flow."""

from __future__ import annotations

import itertools
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orchestrator.operations.shedding import FILLED_SHARE, MOST_BUSES_TRIED_EXHAUSTIVELY, Demand
from orchestrator.operations.switching_rules import SwitchingRules
from orchestrator.operations.zones import Area, Zone
from orchestrator.topology.graph import by_forming_rank

Moves = NDArray[np.bool_]  # a row for each state: which gates leave their present position
_GRIDS, _FORMERS, _CAPACITY, _BUSES, _TIERS = 0, 1, 2, 3, 4


class Bounded(NamedTuple):
    """The allowed states, the most promising first."""

    moves: Moves
    parts: NDArray[np.int16]  # for each zone, the lowest zone that it is joined to
    part_kw: NDArray[np.float64]  # the most that the part with that lowest zone could serve, by tier
    kw: NDArray[np.float64]  # the most that the state could serve, by tier
    operations: NDArray[np.int64]


@lru_cache(maxsize=64)
def moves_of(gates: int, fewest: int, most: int) -> Moves:
    """Every way to move from `fewest` to `most` gates."""
    chosen = [each for count in range(fewest, most + 1) for each in itertools.combinations(range(gates), count)]
    moves = np.zeros((len(chosen), gates), bool)
    for row, each in enumerate(chosen):
        moves[row, each] = True
    return moves


def zone_figures(zone: Zone, demand: Demand) -> list[float]:
    capacity_kw = sum(der.available_kw for der in zone.ders)
    # A net generator among the loads must not lower the bound.
    positive = [bus for bus in zone.load_buses if demand.kva[bus].real > 0]
    return [
        bool(zone.sources),
        len(by_forming_rank(zone.ders)),
        capacity_kw,
        len(zone.load_buses),
        *demand.value(positive),
    ]


class Bounds:
    def __init__(self, area: Area, figures: list[list[float]], demand: Demand, rules: SwitchingRules) -> None:
        self._area, self._demand, self._rules = area, demand, rules
        self._figures = np.array(figures, float)
        self.present = np.array([gate.closed for gate, _, _ in area.gates], bool)
        self._operations = np.array([len(gate.switches) for gate, _, _ in area.gates], np.int64)
        totals = self._figures.sum(axis=0)
        loads_kw = totals[_TIERS:]
        if not totals[_GRIDS]:
            loads_kw = np.diff(np.minimum(loads_kw.cumsum(), self._whole_loads(totals[_CAPACITY])), prepend=0)
        self.ceiling_kw = tuple(np.round(loads_kw, 6).tolist())  # no state of the area serves more

    def of(self, moves: Moves) -> Bounded:
        count, zones = len(moves), len(self._area.zones)
        closed = moves ^ self.present
        parts = np.tile(np.arange(zones, dtype=np.int16), (count, 1))
        looped = np.zeros(count, bool)
        for column, (_, first, second) in enumerate(self._area.gates):
            low, high = np.minimum(parts[:, first], parts[:, second]), np.maximum(parts[:, first], parts[:, second])
            looped |= closed[:, column] & (low == high)
            np.copyto(parts, low[:, None], where=parts == np.where(closed[:, column], high, -1)[:, None])
        if not self._rules.meshed:
            moves, parts = moves[~looped], parts[~looped]
        count = len(moves)
        cells = (parts + zones * np.arange(count)[:, None]).ravel()
        sums: NDArray[Any] = np.stack(
            [np.bincount(cells, np.tile(column, count), count * zones) for column in self._figures.T], -1
        )
        sums = sums.reshape(count, zones, self._figures.shape[1])
        part_kw = np.where(sums[..., [_GRIDS]] > 0, sums[..., _TIERS:], self._island_kw(sums))
        kw, operations = part_kw.sum(axis=1).round(6), moves @ self._operations
        order = np.lexsort((operations, *-kw.T[::-1]))
        order = order[(sums[order, :, _GRIDS] <= 1).all(axis=1)]  # two grid sources are never joined
        return Bounded(moves[order], parts[order], part_kw[order], kw[order], operations[order])

    def _island_kw(self, sums: NDArray[np.float64]) -> NDArray[np.float64]:
        """Mirrors `shedding.largest_holding`, as if load could be divided into the feeder's common step."""
        capacity_kw = sums[..., _CAPACITY] * (sums[..., _FORMERS] > 0)
        running_kw = sums[..., _TIERS:].cumsum(axis=-1)
        short = running_kw[..., -1] > capacity_kw + 1e-9
        most_kw = np.where(short, self._whole_loads(capacity_kw), np.inf)
        if self._rules.shedding == "zone":
            most_kw[short] = 0
        else:
            tiers = self._demand.critical_tiers
            critical_kw = np.minimum(running_kw[..., tiers - 1], most_kw) if tiers else 0
            filled_kw = np.maximum(self._whole_loads(FILLED_SHARE * capacity_kw), critical_kw)
            most_kw = np.where(short & (sums[..., _BUSES] > MOST_BUSES_TRIED_EXHAUSTIVELY), filled_kw, most_kw)
        return np.asarray(np.diff(np.minimum(running_kw, most_kw[..., None]), prepend=0))

    def _whole_loads(self, kw: NDArray[np.float64]) -> NDArray[np.float64]:
        step_kw = self._demand.step_kw
        return np.floor(kw / step_kw + 1e-9) * step_kw if step_kw else kw
