"""A feeder made ready to solve many states."""

from __future__ import annotations

import math
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import compress

import numpy as np

from orchestrator.engines.native import kernel, layout
from orchestrator.engines.native.control import MOST_ROUNDS
from orchestrator.engines.native.lanes import LANES, new_store
from orchestrator.engines.native.layout import Array, Limits, Results, Settings, States, Topology, Work
from orchestrator.engines.native.network import Numbering
from orchestrator.engines.native.ordering import make_plan
from orchestrator.model.errors import InputError
from orchestrator.model.feeder import Feeder

# With up to this many open switches, one order of elimination serves every state. With more, their fill would slow
# every state down, so an order is made for the switches that each group of states closes.
_MOST_SPARE_SWITCHES = 16
_NODES_PER_CALL = 500_000  # a few hundredths of a second, after which Ctrl-C is heard
_MOST_KEPT = 12

_kept: list[tuple[Feeder, Solver]] = []
_keeping = threading.Lock()


def solver_for(feeder: Feeder) -> Solver:
    """The solver of this feeder, or of an equal one, if it was used lately."""
    with _keeping:
        found = next((solver for known, solver in _kept if known is feeder), None)
        found = found or next((solver for known, solver in _kept if known == feeder), None) or Solver(feeder)
        _kept[:] = [(feeder, found), *(each for each in _kept if each[1] is not found)][:_MOST_KEPT]
        return found


class Solver:
    """Several threads may use one at once."""

    def __init__(self, feeder: Feeder) -> None:
        self.feeder = feeder
        try:
            self.numbering = Numbering(feeder)
        except (np.linalg.LinAlgError, ZeroDivisionError):
            raise InputError(f"{feeder.name} has a source, line or transformer without impedance") from None
        self.network = net = self.numbering.network
        self.normally_closed = np.array([switch.closed for switch in feeder.switches], bool)
        self.normal_kva = np.array([complex(der.kw, der.kvar) for der in feeder.ders], complex)
        included = np.ones(len(net.elements), bool)
        if len(feeder.open_switches) > _MOST_SPARE_SWITCHES:
            included[net.switches] = self.normally_closed
        self.plan = make_plan(net, included)
        self._idle: list[tuple[Topology, Work]] = []

    def no_limits(self) -> Limits:
        shape = (len(self.network.nodes), 3)
        return Limits(
            np.zeros(shape), np.full(shape, np.inf), np.full(len(self.network.terminals), np.inf), np.zeros(0)
        )

    def states(
        self,
        closed: Array,
        outages: tuple[Array, Array, Array] | None = None,
        load_scale: Array = None,
        dispatch_kva: Array = None,
        formers: Array = None,
    ) -> States:
        """Checks every shape, since compiled code does not. Outages are rows, elements, and whether damaged."""
        count, feeder = len(closed), self.feeder
        out_first, elements, damaged = np.zeros(count + 1, np.int64), np.zeros(0, np.int32), np.zeros(0, bool)
        if outages is not None and len(outages[0]):
            order = np.argsort(outages[0], kind="stable")
            np.cumsum(np.bincount(outages[0], minlength=count), out=out_first[1:])
            elements, damaged = np.asarray(outages[1], np.int32)[order], np.asarray(outages[2], bool)[order]
            if elements.max() >= len(self.network.elements):
                raise ValueError("an outage names an element that the feeder does not have")
        scale = np.ones(count) if load_scale is None else np.asarray(load_scale)
        scale, scales = (scale, len(feeder.loads)) if scale.ndim == 2 else (scale.reshape(-1, 1), 1)
        return States(
            _shaped("closed", closed, bool, count, len(feeder.switches)),
            out_first,
            elements,
            damaged,
            _shaped("load_scale", scale, float, count, scales),
            _shaped(
                "dispatch_kva",
                self.normal_kva[None].repeat(count, 0) if dispatch_kva is None else dispatch_kva,
                complex,
                count,
                len(feeder.ders),
            ),
            _shaped(
                "formers",
                np.zeros((count, len(feeder.ders)), bool) if formers is None else formers,
                bool,
                count,
                len(feeder.ders),
            ),
        )

    def solve(
        self,
        states: States,
        limits: Limits,
        settings: Settings,
        *,
        voltages: bool = False,
        dead_loads: bool = False,
        raw: bool = False,
        threads: int = 1,
    ) -> Results:
        """`raw` adds volts to ground, the current into each terminal, and the voltages that limits apply to."""
        if threads < 1:
            raise InputError(f"threads must be at least 1, not {threads}")
        net, count, node_count = self.network, len(states.closed), len(self.feeder.nodes)
        results = Results(
            outcomes=np.zeros(count, layout.OUTCOME),
            der_kva=np.zeros((count, len(net.ders)), complex),
            phase_kva=np.zeros((count, len(net.ders))),
            formers=np.zeros((count, len(net.ders)), bool),
            taps=np.zeros((count, len(net.regulators)), np.int16),
            capacitors_closed=np.zeros((count, len(net.capacitors)), bool),
            hunting=np.zeros((count, len(net.regulators) + len(net.capacitors)), bool),
            dead_loads=np.zeros((count * dead_loads, net.load_count), bool),
            voltages_pu=np.zeros((count * (voltages or raw), node_count), complex),
            voltages_v=np.zeros((count * raw, node_count), complex),
            currents_a=np.zeros((count * raw, len(net.terminals)), complex),
            measured_pu=np.zeros((count * raw, limits.low_pu2.size), complex),
        )
        step = LANES * max(min(_NODES_PER_CALL // len(net.nodes), math.ceil(count / threads) + LANES - 1) // LANES, 1)

        def solve_from(start: int) -> None:
            try:
                scratch = self._idle.pop()
            except IndexError:
                scratch = self._scratch()
            with np.errstate(all="ignore"):  # dead lanes divide by zero, which NumPy reports when nothing is compiled
                kernel.solve_rows(
                    net, self.plan, limits, settings, states, results, *scratch, start, min(start + step, count)
                )
            self._idle.append(scratch)

        if threads == 1 or count <= step:
            for start in range(0, count, step):
                solve_from(start)
        else:
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(solve_from, range(0, count, step)))
        if voltages:
            results.voltages_pu[results.outcomes["solved"] == 0] = np.nan
        return results

    def control_keys(self, chosen: Array) -> tuple[str, ...]:
        """For a row of `Results.hunting`."""
        return tuple(each.key for each in compress((*self.feeder.regulators, *self.feeder.capacitors), chosen))

    def _scratch(self) -> tuple[Topology, Work]:
        net = self.network
        elements, nodes, buses = len(net.elements), len(net.nodes), net.bus_count
        regulators, capacitors = len(net.regulators), len(net.capacitors)

        def integers(*shape: int) -> Array:
            return np.zeros(shape, np.int32)

        top = Topology(
            closed=integers(elements),
            out=integers(elements),
            damaged=integers(elements),
            forming=integers(len(net.ders)),
            live=integers(nodes),
            crossed=integers(net.coupling_count),
            arrivals=np.zeros(nodes * LANES, layout.ARRIVAL),
            last_arrival=integers(nodes),
            floating=integers(buses),
            anchor=integers(buses, LANES),
            back_fed=integers(regulators),
            drawing=integers(len(net.legs)),
            failures=integers(LANES),
            unfed=integers(net.load_count),
            attached=integers(buses),
            leader=np.zeros(buses, np.int32),
            supplied=integers(buses),
        )
        work = Work(
            present=integers(len(net.parts)),
            stamp_first=np.zeros(len(net.parts) + 1, np.int32),
            stamps=np.zeros(len(net.parts) * LANES, layout.STAMP),
            taps=integers(regulators, LANES),
            banks_on=integers(capacitors),
            wishes=integers(regulators + capacitors, LANES),
            last_move=integers(regulators + capacitors, LANES),
            hunting=integers(regulators + capacitors),
            moves=integers(LANES),
            history=np.zeros((MOST_ROUNDS, LANES), np.int64),
            held=integers(len(net.legs)),
            demand_row=np.zeros(net.load_count + len(net.ders), np.uint32),
            demand=new_store(net.load_count + len(net.ders)),
            leg_v=new_store(len(net.legs)),
            voltage=new_store(nodes),
            current=new_store(nodes),
            matrix=new_store(len(self.plan.order) + len(self.plan.rows)),
        )
        return top, work


def _shaped(name: str, values: Array, kind: type, rows: int, columns: int) -> Array:
    array: Array = np.ascontiguousarray(values, kind)
    if array.shape != (rows, columns):
        raise ValueError(f"{name} must have {rows} rows and {columns} columns, not the shape {array.shape}")
    return array if array.flags.writeable else array.copy()  # numba would compile anew for a read-only array
