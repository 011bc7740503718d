"""The loss model around one solved configuration. It steers the search, and no figure of its own is reported."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from orchestrator.model.elements import Regulator
from orchestrator.model.errors import EngineError
from orchestrator.operations.screening import Screened
from orchestrator.studies.reconfigure import annealing
from orchestrator.studies.reconfigure.annealing import Array, LossModel
from orchestrator.studies.reconfigure.choices import Choices, Closed
from orchestrator.studies.reconfigure.loadings import Loadings
from orchestrator.studies.reconfigure.loops import COLUMN, Loops, phases_of
from orchestrator.topology.derived import primary_phases

_LIGHTER = (1, 0.5, 0.25, 0.1)  # a state that has no solution may have one at these shares of its load


@dataclass(frozen=True, eq=False)
class Estimator:
    """Its trees are those of `RadialStates`."""

    model: LossModel
    link: NDArray[np.int64]  # by edge; -1 if it cannot move
    losses_kw: float  # on the loops, in the state around which it was made

    def settled(self, tree: Closed) -> annealing.Tree:
        found = annealing.new_tree(self.model, np.where(self.link < 0, True, tree[self.link]))
        annealing.settle(self.model, found)
        return found

    def exchanges(self, tree: Closed) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Each link to close with one to open, and the change in losses, least first: infinite if a phase is lost."""
        found, pairs, changes_kw = self.settled(tree), [np.zeros((0, 2), np.int64)], [np.zeros(0)]
        for tie in np.flatnonzero(~found.closed).tolist():
            count = annealing.price_exchanges(self.model, found, tie)
            links = self.link[found.edge[found.loop[:count]]]
            pairs.append(np.column_stack([np.full(count, self.link[tie]), links])[links >= 0])
            changes_kw.append(found.change_kw[:count][links >= 0])
        order = np.argsort(change_kw := np.concatenate(changes_kw), kind="stable")
        return np.vstack(pairs)[order], change_kw[order]

    def blurred(self, share: float, rng: np.random.Generator) -> Estimator:
        """With each resistance off by about this share."""
        factors = np.exp(rng.normal(0, share, (len(self.link), 1, 1)))
        return replace(self, model=self.model._replace(resistance=self.model.resistance * factors))

    def annealed(
        self,
        tree: Closed,
        ties: NDArray[np.int64],
        spare_operations: int,
        excess_kw: float,
        temperatures_kw: NDArray[np.float64],
        rng: np.random.Generator,
    ) -> Closed:
        """The best tree found by moving these open links, which is never worse than the first."""
        found, after = self.settled(tree), tree.copy()
        best, edges = found.closed.copy(), np.flatnonzero(np.isin(self.link, ties))
        if len(edges):
            draws = rng.random((len(temperatures_kw), 3))
            annealing.anneal(self.model, found, edges, spare_operations, excess_kw, temperatures_kw, draws, best)
        after[self.link[self.link >= 0]] = best[self.link >= 0]
        return after


class Modeller:
    """Makes estimators. Loads draw what they do in the solved state, and each limit is as far off as it is there."""

    def __init__(self, choices: Choices, loadings: Loadings) -> None:
        self._choices, self._loadings, feeder = choices, loadings, choices.feeder
        self._loops = loops = Loops(feeder, list(choices.radial.ends))
        self._link = np.array([-1 if edge.link is None else edge.link for edge in loops.edges], np.int64)
        self._blank = self._blank_model()
        edge_of = {each.key: number for number, edge in enumerate(loops.edges) for each in edge.elements}
        numbering = choices.screen.limits.numbering
        self._terminals = np.array(
            [
                (terminal, numbering.node[node], edge_of[key], loops.node[node[0]], COLUMN[node[1]])
                for terminal, (key, node) in enumerate(numbering.terminals)
                if key in edge_of and node[0] in loops.node and numbering.node[node] < len(feeder.nodes)
            ],
            np.int64,
        ).reshape(-1, 5)
        fed_by = primary_phases(feeder)
        self._followers = np.array(
            [
                (number, loops.follows[bus], COLUMN[phase if bus in loops.node else fed_by.get((bus, phase), phase)])
                for number, (bus, phase) in enumerate(feeder.nodes)
                if bus in loops.follows
            ],
            np.int64,
        ).reshape(-1, 3)
        self._kv_ln = np.array([feeder.bus[bus].kv_ln for bus, _ in feeder.nodes])

    def around(self, tree: Closed) -> Estimator:
        closed = self._choices.radial.states_of(tree[None])[0][0]
        for share in _LIGHTER:
            if (solved := self._choices.raw(closed, self._loadings.scaled(share))).converged.all():
                break
        else:
            raise EngineError(
                f"the native engine, which searches, finds no solution of {self._choices.feeder.name} even at "
                f"{_LIGHTER[-1]:.0%} of its load; see `feeder solve`"
            )
        model = self._blank._replace(drawn=self._drawn(solved) / share, held_pu=self._held_pu(solved))
        found = Estimator(model, self._link, 0).settled(tree)
        if share == 1:
            model = self._with_limits(model, found, solved)
        current, resistance = found.current[1:], model.resistance[found.edge[1:]]
        losses_kw = np.einsum("nkp,npq,nkq,k->", current.conj(), resistance, current, model.share).real
        return Estimator(model, self._link, max(float(losses_kw), 1e-6))

    def _blank_model(self) -> LossModel:
        loops, loadings, present = self._loops, self._loadings, self._choices.feeder.open_switches
        ends = np.array([[loops.node[bus] for bus in edge.ends] for edge in loops.edges], np.int64).reshape(-1, 2)
        impedances = np.array([loops.impedances_pu(edge) for edge in loops.edges], complex).reshape(-1, 2, 3, 3)
        by_node, by_edge = (len(loops.node), len(loadings), 3), (len(ends), len(loadings), 3)
        return LossModel(
            ends=ends,
            first=np.concatenate([[0], np.bincount(ends.ravel(), minlength=len(loops.node)).cumsum()]),
            beside=np.argsort(ends.ravel(), kind="stable") // 2,
            switched=self._link >= 0,
            moved_if_closed=np.array(
                [sum(1 if each.name in present else -1 for each in edge.elements) for edge in loops.edges], np.int64
            ),
            phases=np.array([sum(1 << each for each in phases_of(edge.elements)) for edge in loops.edges], np.int64),
            resistance=impedances[:, 0].copy(),
            impedance=impedances[:, 1].copy(),
            rise_pu=np.array([loops.rises_pu(edge) for edge in loops.edges], float).reshape(-1, 2),
            held_pu=np.zeros(by_edge),
            drawn=np.zeros(by_node, complex),
            low_pu=np.full(by_node, -math.inf),
            high_pu=np.full(by_node, math.inf),
            most=np.full(by_edge, math.inf),
            share=loadings.share.astype(float),
            limited=loadings.limited.copy(),
        )

    def _drawn(self, solved: Screened) -> Array:
        """What leaves the loops at a node is what their branches bring to it."""
        terminal, own, _, node, column = self._terminals.T
        volts = solved.raw.voltages_v[:, own]
        turn = np.divide(volts.conj(), abs(volts), out=np.zeros_like(volts), where=volts != 0)
        drawn = np.zeros_like(self._blank.drawn)
        _gather(np.subtract, drawn, node, column, (solved.raw.currents_a[:, terminal] * turn * self._kv_ln[own]))
        drawn[abs(drawn) < 1e-3] = 0  # the rounding of a switch's current
        return drawn

    def _held_pu(self, solved: Screened) -> Array:
        """A regulator that holds its output now goes on holding it there; one that does not would hold its target."""
        feeder, held_pu = self._choices.feeder, np.zeros_like(self._blank.held_pu)
        node = self._choices.screen.limits.numbering.node
        for number, edge in enumerate(self._loops.edges):
            for unit in edge.elements:
                if isinstance(unit, Regulator) and unit.control and unit.to_bus == edge.ends[1]:
                    base_v = 1000 * feeder.bus[unit.to_bus].nameplate_kv(unit.phases[:2], unit.connection)
                    target_pu = unit.control.target_v * unit.control.pt_ratio / base_v
                    acting = solved.taps[:, feeder.regulators.index(unit)] != 0
                    for phase in unit.phases:
                        now_pu = abs(solved.raw.voltages_pu[:, node[unit.to_bus, phase]])
                        held_pu[number, :, COLUMN[phase]] = np.where(acting & (now_pu > 0), now_pu, target_pu)
        return held_pu

    def _with_limits(self, model: LossModel, found: annealing.Tree, solved: Screened) -> LossModel:
        limits = self._choices.screen.limits
        room = limits.tolerated - limits.excess(solved.raw)
        own, node, column = self._followers.T
        live = solved.raw.voltages_v[:, own] != 0
        rooms_pu = []
        for code in ("undervoltage", "overvoltage"):
            by_node = room[:, limits.spans[code]].reshape(len(room), -1, 3).min(axis=2)
            rooms_pu.append(np.full(model.low_pu.shape, math.inf))
            _gather(np.minimum, rooms_pu[-1], node, column, np.where(live, by_node[:, own], math.inf))
        terminal, own, edge, _, column = self._terminals.T
        with np.errstate(divide="ignore"):
            room_a = (
                room[:, limits.spans["overload"]][:, terminal]
                / limits.numbering.network.terminals["pct_per_a"][terminal]
            )
        most = np.full(model.most.shape, math.inf)
        _gather(np.minimum, most, edge, column, (room_a * self._kv_ln[own]))
        most[found.edge[1:]] += abs(found.current[1:])
        return model._replace(
            low_pu=found.voltage_pu - rooms_pu[0], high_pu=found.voltage_pu + rooms_pu[1], most=np.maximum(most, 1e-3)
        )


def _gather(by: np.ufunc, table: Array, rows: Array, columns: Array, values: Array) -> None:
    """Into a table by row, loading and column, from values by loading and entry."""
    by.at(table.transpose(0, 2, 1), (rows, columns), values.T)
