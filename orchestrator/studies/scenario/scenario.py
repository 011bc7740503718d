"""A scenario whose every name has been checked against its feeder."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from orchestrator.model.errors import Fault, InputError, did_you_mean, listing
from orchestrator.model.feeder import Feeder
from orchestrator.scoring.indices import INDICES, Index
from orchestrator.scoring.supply_metrics import Availability
from orchestrator.studies.feasibility import Rules
from orchestrator.studies.scenario.document import Document
from orchestrator.studies.scenario.planning_names import Planning
from orchestrator.studies.scenario.profiles import Profiles
from orchestrator.studies.scenario.schema import FORMAT, ScenarioFile
from orchestrator.topology.enumeration import PathRules
from orchestrator.topology.switching_rules import SwitchingRules


@dataclass(frozen=True)
class Outage:
    name: str
    description: str
    case: str
    start: frozenset[str]  # the open switches before it
    damaged: frozenset[str]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Scenario:
    """Made by `load_scenario`. Names with a leading underscore are for the studies, and are not public."""

    name: str
    inputs: Mapping[str, str] = field(default_factory=dict)  # file name: SHA-256
    _spec: ScenarioFile
    _document: Document | None = None
    _feeders: Mapping[str, Feeder]
    _rules: Rules = field(default_factory=Rules)
    _path_rules: PathRules = field(default_factory=PathRules)
    _network_names: Mapping[str, frozenset[str]] = field(default_factory=dict)
    _indices: Mapping[str, Index] = field(default_factory=lambda: INDICES)
    _availability: Availability = field(default_factory=Availability)
    _candidate_ties: tuple[str, ...] = ()
    _outages: tuple[Outage, ...] = ()
    _restoration: SwitchingRules = field(default_factory=SwitchingRules)
    _profiles: Profiles | None = None
    _planning: Planning = field(default_factory=Planning)

    @classmethod
    def around(cls, feeder: Feeder, inputs: Mapping[str, str]) -> Scenario:
        spec = ScenarioFile.model_construct(format=FORMAT, feeder=feeder.name)
        return cls(name=feeder.name, inputs=inputs, _spec=spec, _feeders={"base": feeder})

    def __repr__(self) -> str:
        return f"<Scenario {self.name}: cases {', '.join(self.cases)}>"

    @property
    def cases(self) -> tuple[str, ...]:
        return tuple(self._feeders)

    def feeder(self, case: str | None = None) -> Feeder:
        """The feeder as a case changes it; the first case unless one is named."""
        return self._feeders[self._case(case)]

    def _case(self, case: str | None) -> str:
        if case is not None and case not in self._feeders:
            hint = did_you_mean(case, self.cases) or f"; its cases are {listing(self.cases, 20)}"
            raise InputError(f'{self.name} has no case "{case}"{hint}')
        return self.cases[0] if case is None else case

    def _start(self, case: str, network: str | None) -> frozenset[str]:
        """The open switches of a named network, or of the normal state."""
        feeder = self._feeders[case]
        if network is None:
            return feeder.open_switches
        if network not in self._network_names:
            raise InputError(f'"{network}" is not in network_names{did_you_mean(network, self._network_names)}')
        return frozenset(feeder.in_switch_order(self._network_names[network]))

    def _hourly(self, hour: int | None) -> Profiles:
        """The profiles, which must have this hour."""
        if not self._profiles:
            raise self._error("hours need profiles: a table of hour, load and pv", "profiles")
        if hour is not None and hour not in (hours := self._profiles.hours):
            raise InputError(f"the profiles have no hour {hour}, only {hours[0]} to {hours[-1]}")
        return self._profiles

    def _error(self, message: str, *location: str | int) -> InputError:
        """A fault in the file that only a study can see."""
        if self._document is None:
            return InputError(message)
        return InputError(Fault(message, self._document.file, self._document.line(*location)))
