"""Runs a user's statements in OpenDSS, and leaves the circuit solved as a snapshot."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence

import numpy as np

from orchestrator.engines.drivers.opendss import CONTROLS_DID_NOT_SETTLE, dss

PROTECTION = ("fuse", "relay", "recloser")
_SNAPSHOT = 0
# Daily, yearly, peak day, duty cycle, dynamics and time: these leave taps and charge changed. Other modes only report.
_IN_TIME = (1, 2, 5, 6, 14, 16)
_MOST_NODE_STEPS = 3_000_000  # a few seconds
_NODES_PER_STEP = 50  # what a step costs besides its nodes
_TIGHTEST_PU, _LOOSEST_PU, _LOWEST_BASE_V = 1e-9, 1e-4, 100.0
_MOST_ROUNDS, _ITERATIONS_PER_ROUND = 10, 23  # a prime, so that a cycle is not taken for rest


class RefusedError(Exception):
    """Its arguments are the index of the statement, and the engine's reason."""


def each_element(kind: str) -> Iterator[str]:
    """Makes each element of a class active in turn, the disabled ones too."""
    dss.Circuit.SetActiveClass(kind)
    more = dss.ActiveClass.Count() and dss.ActiveClass.First()
    while more:
        yield dss.ActiveClass.Name()
        more = dss.ActiveClass.Next()


class Run:
    """With `held`, protection never trips, and the elements that it lists are out of service whenever it solves.

    If `patient`, controls get more rounds to settle than the script allows them.
    """

    def __init__(
        self, statements: list[str], held: Sequence[str] | None = None, polishing: bool = True, patient: bool = True
    ) -> None:
        self._held = held
        self._node_steps = 0
        self.tripped: list[str] = []
        self.other_modes: list[str] = []
        self.not_run: list[str] = []  # the modes of the solves that were left out
        dss.Text.Commands("clear\nset defaultbasefrequency=60")
        self.settled = solved = False
        for index, statement in enumerate(statements):
            try:
                if statement == "solve":
                    solved = self._solve_as_written()
                elif statement:
                    dss.Text.Command(statement)
                    solved = False
            except Exception as error:
                raise RefusedError(index, str(error.args[-1])) from None
        if (mode := dss.Solution.Mode()) != _SNAPSHOT:
            self.other_modes.append(dss.Solution.ModeID().lower())
            dss.Text.Command("set mode=snapshot")
        stopped = not patient and not self.settled and next(filter(None, reversed(statements))) == "solve"
        if mode != _SNAPSHOT or not (solved or stopped):
            dss.Solution.MaxIterations(max(dss.Solution.MaxIterations(), 100))
            dss.Solution.MaxControlIterations(max(dss.Solution.MaxControlIterations(), 200 * patient))
            self._solve()
        self.converged_as_written = bool(dss.Solution.Converged() and np.isfinite(dss.Circuit.AllBusVolts()).all())
        self.tolerance_pu = _polish() if polishing else dss.Solution.Convergence()
        self.converged = self.tolerance_pu <= _LOOSEST_PU if polishing else self.converged_as_written

    def _solve_as_written(self) -> bool:
        if (mode := dss.Solution.Mode()) == _SNAPSHOT:
            return self._solve()
        cost = dss.Solution.Number() * (max(dss.Circuit.NumNodes(), dss.Circuit.NumCktElements()) + _NODES_PER_STEP)
        if mode in _IN_TIME and self._node_steps + cost <= _MOST_NODE_STEPS:
            self._node_steps += cost
            self._solve()
        elif mode in _IN_TIME:
            self.not_run.append(dss.Solution.ModeID().lower())
        return False

    def _solve(self) -> bool:
        """Whether it converged, with its controls settled."""
        if self._held is not None:
            for kind in PROTECTION:
                for _ in each_element(kind):
                    dss.CktElement.Enabled(False)
            for key in self._held:
                if dss.Circuit.SetActiveElement(key) >= 0:
                    dss.CktElement.Enabled(False)
        before = _closed_by_device()
        try:
            dss.Text.Command("solve")
            self.settled = True
        except Exception as error:
            if error.args[:1] != (CONTROLS_DID_NOT_SETTLE,):
                raise
            self.settled = False
        self.tripped += [key for key, closed in _closed_by_device().items() if closed < before[key]]
        return self.settled and bool(dss.Solution.Converged())


def run_as_tightly_as_it_holds(statements: list[str], held: Sequence[str] | None = None) -> Run:
    """Some solutions are only passed through, as when a winding's voltage to ground drifts; OpenDSS stops at those."""
    patient = (run := Run(statements, held)).settled
    if not patient:  # controls that hunt are left where the script itself leaves them
        run = Run(statements, held, patient=False)
    return (
        Run(statements, held, polishing=False, patient=patient)
        if run.converged_as_written and not run.converged
        else run
    )


def _closed_by_device() -> dict[str, int]:
    """For each armed device, how many conductors are closed where it switches."""
    switched = {
        f"{kind}.{name}": (dss.Properties.Value("switchedobj"), int(dss.Properties.Value("switchedterm")))
        for kind in PROTECTION
        for name in each_element(kind)
        if dss.CktElement.Enabled()
    }
    return {
        key: sum(not dss.CktElement.IsOpen(terminal, phase + 1) for phase in range(dss.CktElement.NumPhases()))
        for key, (element, terminal) in switched.items()
        if dss.Circuit.SetActiveElement(element) >= 0
    }


def _polish() -> float:
    """Solve again at the same taps, as tightly as rounding allows; and say how much the voltages still move, in pu.

    Without voltage bases OpenDSS's own test is of each node against itself, which a neutral at a nanovolt never passes.
    """
    dss.Solution.Convergence(_TIGHTEST_PU)
    dss.Solution.MaxIterations(_ITERATIONS_PER_ROUND)
    before, moved_pu = np.array(dss.Circuit.AllBusVolts()).view(complex), math.inf
    with contextlib.suppress(Exception), np.errstate(all="ignore"):
        for _ in range(_MOST_ROUNDS):
            dss.Solution.SolveNoControl()
            volts = np.array(dss.Circuit.AllBusVolts()).view(complex)
            if not np.isfinite(volts).all():
                return math.inf
            moved_pu = float((abs(volts - before) / np.maximum(abs(volts), _LOWEST_BASE_V)).max())
            if dss.Solution.Converged() or moved_pu < _TIGHTEST_PU:
                return _TIGHTEST_PU
            before = volts
    return moved_pu
