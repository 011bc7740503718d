"""What every engine is given, and what it answers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Protocol

from orchestrator.model.elements import Node
from orchestrator.model.feeder import Feeder

Status = Literal["solved", "not_converged", "crashed", "timed_out", "invalid", "unsupported"]


@dataclass(frozen=True, kw_only=True)
class PowerFlow:
    """One engine's answer. Unless it is `solved` it holds a `message` and no numbers."""

    engine: str
    status: Status = "solved"
    message: str = ""
    voltages_v: Mapping[Node, complex] = field(default_factory=dict)  # to ground
    # Into each closed branch and each source, by its key, at each of its nodes.
    currents_a: Mapping[tuple[str, Node], complex] = field(default_factory=dict)
    taps: Mapping[str, int] = field(default_factory=dict)
    capacitors_closed: Mapping[str, bool] = field(default_factory=dict)
    hunting: tuple[str, ...] = ()  # keys of what is held, because its control never settles
    imitated: tuple[str, ...] = ()  # keys of the controls that a simulator with others of its own was unable to run

    @property
    def solved(self) -> bool:
        return self.status == "solved"

    def powers_kva(self) -> dict[str, complex]:
        """What each branch loses, and the negative of what each source supplies."""
        powers: dict[str, complex] = {}
        for (key, node), current_a in self.currents_a.items():
            powers[key] = powers.get(key, 0) + self.voltages_v[node] * current_a.conjugate() / 1000
        return powers

    def settled(self, feeder: Feeder) -> Feeder:
        """The feeder with its taps and capacitors where this answer left them."""
        return replace(
            feeder,
            regulators=tuple(replace(unit, tap=self.taps.get(unit.name, unit.tap)) for unit in feeder.regulators),
            capacitors=tuple(
                replace(bank, closed=self.capacitors_closed.get(bank.name, bank.closed)) for bank in feeder.capacitors
            ),
        )


class Engine(Protocol):
    """A power flow. Several threads may call one engine at once."""

    name: str

    def version(self) -> str:
        """Raises `EngineError` if the engine does not start on this machine."""

    def solve(self, feeder: Feeder, *, controls: bool, near: PowerFlow | None = None) -> PowerFlow:
        """Solve a feeder whose every node is live. A failure is a status, never an exception.

        With `controls`, regulators and capacitors act, but for those that hunt. `near` is another engine's answer,
        which may save iterations but must not change the result.
        """

    def close(self) -> None:
        """Stop every process and remove every file that the engine made."""
