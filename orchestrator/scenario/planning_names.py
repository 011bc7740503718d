"""Checks the names in a scenario's storm and plans against its feeder."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from orchestrator.hazards.fragility import Storm, is_service
from orchestrator.model.errors import InputError, did_you_mean, listing
from orchestrator.model.feeder import Feeder
from orchestrator.scenario.changes import with_tie
from orchestrator.scenario.document import Document
from orchestrator.scenario.planning import PlanningSections
from orchestrator.scenario.plans.ties import DAMAGE_KEYS, TiesSpec
from orchestrator.scenario.sections import Tie
from orchestrator.scenario.storm_reading import StormReader
from orchestrator.scenario.storms import StormSpec


@dataclass(frozen=True, kw_only=True)
class Planning:
    """The storms, and each list of names under `plan` in the feeder's own spelling."""

    storms: tuple[Storm, ...] = ()  # `storm` first, then `storms`
    names: Mapping[tuple[str, str], tuple[str, ...]] = field(default_factory=dict)  # by plan and key
    notes: tuple[str, ...] = ()

    @property
    def storm(self) -> Storm | None:
        """The first."""
        return self.storms[0] if self.storms else None


def resolved_planning(document: Document, spec: PlanningSections, common: Feeder, feeder: Feeder) -> Planning:
    """Faults go to the document. `feeder` is the `common` one with every line that any case has."""
    names: dict[tuple[str, str], tuple[str, ...]] = {}

    def resolve(plan: str, key: str, references: Sequence[str] | None, find: Callable[[str], str]) -> None:
        found: dict[str, None] = {}
        for index, reference in enumerate(references or ()):
            with document.at("plan", plan, key, index):
                if (name := find(reference)) in found:
                    raise InputError(f'"{reference}" is listed twice')
                found[name] = None
        if references is not None:
            names[plan, key] = tuple(found)

    def bus(reference: str) -> str:
        return feeder.find_bus(reference).name

    def site(reference: str) -> str:
        found = feeder.find_bus(reference)
        if missing := [phase for phase in feeder.sources[0].phases if phase not in found.phases]:
            raise InputError(f'bus "{reference}" lacks phase {listing(missing)}, so it cannot supply a zone')
        return found.name

    def line(reference: str) -> str:
        if is_service(found := feeder.find_line(reference)):
            raise InputError(f'line "{reference}" is a service drop, which plans leave as it is')
        return found.name

    hardening = spec.plan.hardening
    resolve("hardening", "switches", hardening.switches, line)
    resolve("hardening", "underground", hardening.underground, line)
    resolve("hardening", "outside_ties", [tie.bus for tie in hardening.outside_ties], site)
    if zones := spec.plan.zones:
        resolve("zones", "switches", zones.switches, line)
        resolve("zones", "gas_sites", zones.gas_sites, site)
        resolve("zones", "pv_sites", zones.pv_sites, site)
        if not 1 <= zones.site_kw / zones.step_kw <= 100:
            message = "site_kw must be between 1 and 100 times step_kw"
            document.faults.add(message, document.file, document.line("plan", "zones", "site_kw"))
    if ties := spec.plan.ties:
        resolve("ties", "damage", ties.damage, lambda reference: feeder.find_element(reference).key)
        resolve("ties", "from_buses", ties.from_buses, bus)
        resolve("ties", "to_buses", ties.to_buses, bus)
        _check_ties(document, ties, feeder)
    sections: dict[tuple[str, ...], StormSpec] = {("storm",): spec.storm} if spec.storm else {}
    sections |= {("storms", name): each for name, each in spec.storms.items()}
    if spec.storm and "storm" in spec.storms:
        message = 'the section `storm` is already called "storm"; give this one another name'
        document.faults.add(message, document.file, document.line("storms", "storm"))
    readers = [StormReader(document, location, each, common, feeder) for location, each in sections.items()]
    notes = tuple(note for reader in readers for note in reader.notes)
    return Planning(storms=tuple(reader.storm() for reader in readers), names=names, notes=notes)


def named_tie(feeder: Feeder, tie: Tie) -> Tie:
    """The tie, open, with the feeder's spelling of its buses and a name that no line has."""
    start, end = feeder.find_bus(tie.from_bus).name, feeder.find_bus(tie.to_bus).name
    name = tie.name or f"{start}-{end}"
    while not tie.name and f"line {name}" in feeder.by_key:
        name = f"new-{name}"
    return tie.model_copy(update={"from_bus": start, "to_bus": end, "name": name, "closed": False})


def _check_ties(document: Document, ties: TiesSpec, feeder: Feeder) -> None:
    codes = {code.name: code for code in feeder.line_codes}
    seen = set()
    for index, tie in enumerate(ties.candidates):
        with document.at("plan", "ties", "candidates", index):
            with_tie(feeder, named := named_tie(feeder, tie), codes)
            if named.name in seen:
                raise InputError(f'tie "{named.name}" is listed twice; give each a name of its own')
            seen.add(named.name)
    if ties.candidates and (
        both := ties.model_fields_set & {"from_buses", "to_buses", "max_length_km", "construction"}
    ):
        message = f"{listing(sorted(both))} would generate candidates, but they are listed; give one or the other"
        document.faults.add(message, document.file, document.line("plan", "ties", min(both)))
    if not ties.damage and (unused := ties.model_fields_set & DAMAGE_KEYS):
        message = f"{listing(sorted(unused))} would have no effect without damage; give that, or leave this out"
        document.faults.add(message, document.file, document.line("plan", "ties", min(unused)))
    with document.at("plan", "ties", "construction"):
        made = ties.construction
        if made.code and made.code not in codes:
            raise InputError(f'code "{made.code}" is not used in the feeder{did_you_mean(made.code, codes)}')
        if (made.r_ohm is None) != (made.x_ohm is None) or (made.code and made.r_ohm is not None):
            raise InputError("give either a code, or both r_ohm and x_ohm")
