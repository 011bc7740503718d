"""What a tie would spare, with each choice of new switches on the loop that it makes. It is an estimate, to rank by."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from orchestrator.hazards.tree import Flags, Floats, Indices
from orchestrator.model.elements import Line
from orchestrator.scenario.sections import Tie
from orchestrator.studies.ties.routes import mask_of
from orchestrator.studies.ties.yearly.capacity import Capacity
from orchestrator.studies.ties.yearly.stakes import CRITICAL_KWH, KWH, Stakes

MOST_SWITCHES = 3
_MOST_SITES = 6  # for new switches, on one side of a loop
_MOST_SOLVED = 6  # transfers, on one side
# Sums along a way are rough, so a transfer that they allow these shares of is hoped to hold until it is solved.
_HOPEFUL_BY_RATING, _HOPEFUL_BY_VOLTAGE = 0.8, 0.5
_MOST_IF_SHED = 0.9


class Options(NamedTuple):
    """A row for each choice of new switches."""

    switches: Indices  # the nodes below them, filled out with 0
    by_tie: Floats  # what the tie spares beyond the switches alone
    by_switches: Floats


@cache
def _choices(sites: int) -> Flags:
    chosen = [each for count in range(MOST_SWITCHES + 1) for each in itertools.combinations(range(sites), count)]
    return np.array([[site in each for site in range(sites)] for each in chosen], bool).reshape(len(chosen), sites)


@dataclass
class Side:
    """One way from the fork to an end of the tie. Its places are the devices on it, and the sites for new switches."""

    stakes: Stakes
    nodes: Indices  # below each place
    share: Floats  # of all the load below each, what the tie would carry by sums; 0 if it lacks a phase
    holds: Flags  # whether it carries all
    _solved: Indices = field(default_factory=lambda: np.zeros(0, np.intp))

    @classmethod
    def of(
        cls,
        stakes: Stakes,
        capacity: Capacity | None,
        tie: Line,
        donor: int,
        giving: Indices,
        way: Indices,
        builds: bool,
    ) -> Side:
        phased = (stakes.routes.phases[way] & ~mask_of(tie.phases)) == 0
        share, holds = 1.0 * phased, phased
        rows = np.flatnonzero(stakes.parted[way] | (stakes.routes.switchable[way] & builds))
        rows = _thinned(stakes, way, rows, phased)
        share, holds = share[rows], holds[rows]
        if capacity and holds.any():
            by_rating, by_voltage = capacity.shares(tie, donor, giving, way, rows)
            holds = holds & (by_rating >= _HOPEFUL_BY_RATING) & (by_voltage >= _HOPEFUL_BY_VOLTAGE)
            share = share * np.minimum(by_rating, by_voltage).clip(max=1)
        return cls(stakes, way[rows], share, holds)

    def to_solve(self) -> list[int]:
        """The nodes below which the load should be put on the tie in a power flow."""
        hopeful = np.flatnonzero(self.holds & (self.stakes.value[self.nodes, KWH] > 0))
        picks = np.linspace(0, len(hopeful) - 1, min(len(hopeful), _MOST_SOLVED)).round().astype(int)
        self._solved = hopeful[picks]
        return [int(node) for node in self.nodes[self._solved]]

    def learn(self, held: list[bool]) -> None:
        """A transfer that was not solved is taken to fare like the next larger one that was."""
        for row, holds in zip(self._solved, held, strict=True):
            self.holds[row:] = holds & (self.share[row:] > 0)

    def options(self) -> tuple[Options, Floats, Floats, Flags]:
        """Of the faults below its first device. Then, for the fork's zone: the hours that leave that zone, what the
        tie could carry from that device, and whether a tie that stands feeds this side instead.
        """
        stakes, nodes, count = self.stakes, self.nodes, len(self.nodes)
        stands = stakes.parted[nodes]
        choices = _choices(int((~stands).sum()))
        on = np.ones((len(choices), count), bool)
        on[:, ~stands] = choices
        places = np.arange(count)
        top = np.maximum.accumulate(np.where(on, places, -1), axis=1)  # the device above the faults after each place
        first = np.minimum.accumulate(np.where(on, places, count)[:, ::-1], axis=1)[:, ::-1]
        first = np.column_stack([first, np.full(len(on), count)])
        exits, rows = first[:, 1:], np.arange(len(on))[:, None]

        whole = _padded(self._carried(on), axis=1)
        further = whole * _padded(stakes.switched[nodes] | ~stands)[:, None]  # a fuse only opens beside the fault
        further = np.maximum.accumulate(further[:, ::-1], axis=1)[:, ::-1]
        carried, left = np.maximum(whole, further), _padded(stakes.left[nodes])
        backed, manual = _padded(stakes.backed[nodes]), _padded(stakes.manual[nodes] & stands)
        by_tie, by_standing = np.minimum(carried, left) * ~backed[:, None], left * backed[:, None]

        needs_crew = (manual & ~_padded(stakes.tripping[nodes]))[top] | manual[exits]
        hours = stakes.zone_hours[nodes] - _padded(stakes.zone_hours[nodes] * ~stands[:, None])[1:]
        hours = np.where(needs_crew, hours[:, 1], hours[:, 0]) * (top >= 0)
        cut_hours = stakes.cut_hours[nodes, manual[:-1].astype(int)]
        above = stakes.zone_left[[stakes.head[node] for node in nodes]] - stakes.zone_left[nodes]
        spared = np.einsum("op,opv->ov", hours, by_tie[rows, exits])
        spared += np.einsum("p,opv->ov", cut_hours, np.minimum(carried[:, :-1], stakes.cut_left[nodes]))
        alone = np.einsum("op,opv->ov", hours, by_standing[exits] + _padded(above)[top])
        switches = -np.sort(-np.column_stack([on * ~stands * nodes, np.zeros((len(on), MOST_SWITCHES), int)]), axis=1)
        nearest = first[:, 0]
        leaving = _padded(stakes.zone_hours[nodes] * ~stands[:, None])[nearest]
        at_fork = np.stack([by_tie[rows[:, 0], nearest], by_standing[nearest]])
        return Options(switches[:, :MOST_SWITCHES], spared, alone), leaving, at_fork, backed[nearest]

    def _carried(self, on: Flags) -> Floats:
        """From each place, if it has a device. Critical load comes first where some can be shed."""
        value = self.stakes.value[self.nodes]
        share = np.minimum(self.share, _MOST_IF_SHED)
        share = np.where(self.holds, 1, share * (share >= self.stakes.fixed_share[self.nodes]))
        carried = value * share[:, None]
        carried[:, CRITICAL_KWH] = np.minimum(value[:, CRITICAL_KWH], carried[:, KWH])
        return np.asarray(on[..., None] * carried)


def _padded(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """With zeros at the end, which stand for no device."""
    shape = list(values.shape)
    shape[axis] = 1
    return np.concatenate([values, np.zeros(shape, values.dtype)], axis)


def _thinned(stakes: Stakes, way: Indices, rows: Indices, phased: Flags) -> Indices:
    """Every device, and the sites that would part the most faults from the most load."""
    stands = stakes.parted[way[rows]]
    if len(sites := rows[~stands]) <= _MOST_SITES:
        return rows
    hours = stakes.zone_hours[way, 0]
    passed_h = np.cumsum(
        stakes.zone_hours[[stakes.routes.parent[node] for node in way], 0] - hours * ~stakes.parted[way]
    )
    passed_h -= passed_h[0]
    picks = [0]
    for column in (KWH, CRITICAL_KWH):
        picks.append(int(np.argmax((passed_h * stakes.left[way, column] * phased)[sites])))
    # Then evenly by the hours of faults, among the sites that have any load to part from them.
    loaded = max(int((stakes.left[way[sites], KWH] > 0).sum()), 1)
    for share in (1, 0.33, 0.67, 0.5, 0.17, 0.83):
        picks.append(int(np.argmin(abs(passed_h[sites[:loaded]] - share * passed_h[sites[loaded - 1]]))))
    return np.union1d(rows[stands], sites[list(dict.fromkeys(picks))[:_MOST_SITES]])


class Loop:
    def __init__(self, stakes: Stakes, capacity: Capacity | None, tie: Tie, line: Line, builds_switches: bool) -> None:
        routes = stakes.routes
        ends = [routes.node_of[bus] for bus in line.buses]
        self.tie, self._stakes, self._fork = tie, stakes, routes.forks(ends[0], np.array(ends[1:])).item()
        ways = [np.array(routes.way(end, self._fork), np.intp) for end in ends]
        self.sides = [
            Side.of(stakes, capacity, line, ends[1 - side], ways[1 - side], ways[side], builds_switches)
            for side in (0, 1)
        ]

    def options(self) -> Options:
        """A fault in the fork's zone cuts both ends off, unless a tie that stands feeds one of them."""
        (first, first_h, first_at, first_fed), (second, second_h, second_at, second_fed) = (
            side.options() for side in self.sides
        )
        counts = [np.count_nonzero(each.switches, axis=1) for each in (first, second)]
        one, other = np.nonzero(counts[0][:, None] + counts[1] <= MOST_SWITCHES)
        hours = (self._stakes.zone_hours[self._stakes.head[self._fork]] - first_h[one] - second_h[other])[:, :1]
        extended = first_at[0, one] * second_fed[other, None] + second_at[0, other] * first_fed[one, None]
        return Options(
            -np.sort(-np.hstack([first.switches[one], second.switches[other]]), axis=1)[:, :MOST_SWITCHES],
            first.by_tie[one] + second.by_tie[other] + hours * extended,
            first.by_switches[one] + second.by_switches[other] + hours * (first_at[1, one] + second_at[1, other]),
        )
