"""The configurations that the rules allow, and what the native engine finds in them."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orchestrator.model.feeder import Feeder
from orchestrator.operations.limits import Rules
from orchestrator.operations.screening import Screen, Screened
from orchestrator.studies.reconfigure.loadings import Loadings
from orchestrator.topology.graph import SiteGraph
from orchestrator.topology.radial import RadialStates

Closed = NDArray[np.bool_]
_FIGURES = ("feasible", "code", "worst", "excess", "losses_kw", "v_min_pu", "v_max_pu", "loading_max_pct")
_CONTROL_ROUNDS = 8  # about what controls multiply a solve's time by


class Configuration(NamedTuple):
    """These sort best first: within the bound, within the limits or nearest to them, least losses, least switching."""

    over_bound: int
    fails: bool
    excess: float
    losses_w: float  # whole, so that no switch is moved for less
    operations: int
    packed: bytes  # its closed switches


@dataclass(frozen=True, eq=False)
class Flows:
    """Each figure of `Screened`, by configuration and loading."""

    figures: dict[str, NDArray[Any]]

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.figures[name]

    @classmethod
    def side_by_side(cls, parts: Sequence[Flows]) -> Flows:
        return cls({name: np.hstack([part[name] for part in parts]) for name in _FIGURES})


@dataclass(frozen=True, eq=False)
class Choices:
    """What a worker needs. The present state is the feeder's normal one."""

    feeder: Feeder
    rules: Rules
    held: frozenset[str]
    max_operations: int | None

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @cached_property
    def radial(self) -> RadialStates:
        return RadialStates(SiteGraph(self.feeder), self.feeder.open_switches, self.held)

    @cached_property
    def screen(self) -> Screen:
        """It looks for no loops, since it is given only trees."""
        return Screen(self.feeder, replace(self.rules, radial=False))

    @cached_property
    def present(self) -> Closed:
        return np.array([switch.closed for switch in self.feeder.switches], bool)

    @cached_property
    def work(self) -> int:
        """Of one solve, counted in nodes, so that what is tried never depends on the machine's speed."""
        controlled = any(each.control for each in self.feeder.regulators) or any(
            each.control for each in self.feeder.capacitors
        )
        return len(self.feeder.nodes) * (_CONTROL_ROUNDS if controlled else 1)

    def closed(self, packed: Iterable[bytes]) -> Closed:
        rows = np.array([np.frombuffer(each, np.uint8) for each in packed], np.uint8)
        return np.unpackbits(rows, axis=1, count=len(self.present)).view(bool)

    def open_switches(self, packed: bytes) -> frozenset[str]:
        return frozenset(each.name for each in itertools.compress(self.feeder.switches, ~self.closed([packed])[0]))

    def raw(self, closed: Closed, loadings: Loadings) -> Screened:
        """One state with its every voltage and current, even if a load lacks a phase."""
        screen = self.screen.set_to(solve_flagged=True)
        state = loadings.state(self.feeder, 0, self.open_switches(np.packbits(closed).tobytes()))
        return screen.run_loadings(state, loadings.load, loadings.output_kva, raw=True)

    def flows(self, closed: Closed, loadings: Loadings) -> Flows:
        count = len(closed)
        found = self.screen.run_arrays(
            closed.repeat(len(loadings), axis=0),
            load_scale=np.tile(loadings.load, count),
            dispatch_kva=np.tile(loadings.output_kva, (count, 1)),
            formers=np.zeros((count * len(loadings), len(self.feeder.ders)), bool),
        )
        return Flows({name: np.array(getattr(found, name)).reshape(count, len(loadings)) for name in _FIGURES})

    def ranked(self, closed: Closed, loadings: Loadings, flows: Flows | None = None) -> list[Configuration]:
        """In the order given."""
        flows = flows or self.flows(closed, loadings)
        operations = (closed != self.present).sum(axis=1)
        most = len(self.present) if self.max_operations is None else self.max_operations
        fails = ~flows["feasible"][:, loadings.limited].all(axis=1)
        columns: tuple[Any, ...] = (
            np.maximum(operations - most, 0),
            fails,
            np.where(fails, flows["excess"][:, loadings.limited].max(axis=1), 0).round(6),
            np.nan_to_num(1000 * flows["losses_kw"] @ loadings.share, nan=np.inf, posinf=np.inf).round(),
            operations,
        )
        packed = map(np.ndarray.tobytes, np.packbits(closed, axis=1))
        return list(map(Configuration._make, zip(*(each.tolist() for each in columns), packed, strict=True)))
