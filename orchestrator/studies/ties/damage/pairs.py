"""The ties from the live feeder to what some damage cuts off."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from orchestrator.hazards.tree import Indices
from orchestrator.scenario.sections import Tie
from orchestrator.studies.ties.candidates import Candidates, least_of_each
from orchestrator.studies.ties.conductors import LIKE_VOLTAGE
from orchestrator.studies.ties.damage.cut_off import CutOff

_FINEST_STRETCHES = 256


def generated(
    candidates: Candidates,
    cut_off: CutOff,
    starts: Sequence[str],
    ends: Sequence[str],
    longest_km: float | None,
    most: int,
) -> tuple[list[Tie], int]:
    """Where both ends have every phase that the cut-off part needs; and how many there are.

    Of more than `most`, only the shortest between each two stretches of line is kept, and of equals the one whose
    live end is nearest its source.
    """
    routes, rows = candidates.routes, [np.zeros((0, 4))]
    live = np.array([node for node in candidates.nodes(starts) if cut_off.is_live(routes.bus[node])], np.intp)
    for part, end in _entries(candidates, cut_off, ends):
        pairs = candidates.pairs(end, live[routes.phases[live] & routes.phases[end] == routes.phases[end]], longest_km)
        rows.append(np.column_stack(np.broadcast_arrays(pairs.others, end, part, pairs.length_km)))
    table = np.concatenate(rows)
    count, stretches = len(table), _FINEST_STRETCHES
    while len(table) > most and stretches >= 1:
        start, end, part = table[:, :3].astype(np.intp).T
        first = routes.stretches(routes.primary_km / stretches)
        merit = np.minimum(table[:, 3], routes.primary_km) + 1e-6 * routes.route_km[start]
        table = table[np.sort(least_of_each((first[start] * len(routes) + first[end]) * len(routes) + part, merit))]
        stretches = int(stretches / 1.4)
    if len(table) > most:  # the parts take turns, each with its shortest
        table = table[np.lexsort(table[:, [3, 2]].T)]
        turn = np.arange(len(table)) - np.searchsorted(table[:, 2], table[:, 2])
        table = table[np.argsort(turn, kind="stable")[:most]]
    ties = [
        candidates.tie(int(start), int(end), routes.phases.item(int(end)), km) for start, end, _, km in table.tolist()
    ]
    return ties, count


def _entries(candidates: Candidates, cut_off: CutOff, wanted: Sequence[str]) -> Iterator[tuple[int, int]]:
    """The nodes from which all of a loaded part can be fed, each after its part's number. The largest part is first."""
    routes, allowed = candidates.routes, set(candidates.nodes(wanted).tolist())
    load_kva = routes.feeder.load_kva_by_bus
    parts = sorted(cut_off.parts, key=lambda buses: -sum(load_kva.get(bus, 0).real for bus in buses))
    for number, buses in enumerate(parts):
        nodes: Indices = np.array([routes.node_of[bus] for bus in buses if bus in routes.node_of], np.intp)
        highest = nodes[candidates.kv_ln[nodes] > (1 - LIKE_VOLTAGE) * candidates.kv_ln[nodes].max(initial=0)]
        phases = np.bitwise_or.reduce(routes.phases[highest], initial=0)
        yield from (
            (number, node) for node in highest.tolist() if node in allowed and routes.phases[node] == phases > 0
        )
