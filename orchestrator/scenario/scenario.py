"""The public face of a scenario."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from orchestrator.model.errors import InputError
from orchestrator.model.feeder import Feeder
from orchestrator.model.original import Provenance
from orchestrator.model.whole_ders import with_whole_ders
from orchestrator.scenario.loading import PathLike as PathLike
from orchestrator.scenario.loading import read_scenario, read_scenario_or_model
from orchestrator.scenario.resolved import ResolvedScenario

Defines = Mapping[str, object] | Iterable[str]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Scenario:
    """A feeder, the changes to try on it, and its limits. `load_scenario` makes one.

    Attributes:
        name: What results are titled.
        inputs: The SHA-256 of each file that was read, by its name.
    """

    name: str
    inputs: Mapping[str, str]
    _resolved: ResolvedScenario

    def __repr__(self) -> str:
        return f"<Scenario {self.name}: cases {', '.join(self.cases)}>"

    @property
    def cases(self) -> tuple[str, ...]:
        """The names of the cases. The first is the base for comparisons."""
        return self._resolved.cases

    def feeder(self, case: str | None = None) -> Feeder:
        """The feeder as a case changes it.

        Args:
            case: One of `cases`; the first unless given.

        Returns:
            The case's `Feeder`, in its normal state.
        """
        return self._resolved.feeder(case)


def defined(define: Defines) -> dict[str, str]:
    if isinstance(define, Mapping):
        pairs = [(str(name), "=", str(value)) for name, value in define.items()]
    else:
        pairs = [text.partition("=") for text in ([define] if isinstance(define, str) else define)]
    for name, equals, value in pairs:
        if not equals or not re.fullmatch(r"@?[\w.:]+", name.strip()) or not value.isprintable():
            raise InputError(f"a macro is defined as NAME=VALUE on one line, not as {name + equals + value!r}")
    return {name.strip(): value for name, _, value in pairs}


def load_scenario(source: PathLike, *, define: Defines = ()) -> Scenario:
    """Read a scenario, and check its every name against its feeder.

    Args:
        source: A YAML file, a folder that holds `scenario.yaml`, or a bundled name such as `ieee123`.
        define: Values for the model's macros, as a mapping or as texts `NAME=VALUE`.

    Returns:
        A `Scenario`, which every study takes.

    Raises:
        InputError: With all the file's faults, each at its line.
    """
    resolved = read_scenario(source, defined(define))
    return Scenario(name=resolved.name, inputs=resolved.inputs, _resolved=resolved)


def load_feeder(source: PathLike, *, define: Defines = ()) -> Feeder:
    """Read a feeder.

    Args:
        source: A .dss, .glm or .txt file, tables, or a scenario or bundled name, whose first case is taken.
        define: Values for the model's macros, as a mapping or as texts `NAME=VALUE`.

    Returns:
        An immutable `Feeder`. Its `notes` say what the import skipped or approximated.

    Raises:
        InputError: With all the model's faults, each at its line.
    """
    return read_scenario_or_model(source, defined(define)).feeder()


def resolve(source: Scenario | Feeder | PathLike, or_model: bool = False) -> ResolvedScenario:
    """For a study, which a bare model can answer only with `or_model`."""
    scenario = resolve_any(source) if or_model or isinstance(source, Scenario | Feeder) else read_scenario(source)
    return replace(scenario, feeders={case: _as_operated(feeder) for case, feeder in scenario.feeders.items()})


def _as_operated(feeder: Feeder) -> Feeder:
    """A study switches and dispatches whole DERs, so the gap that it states is of the import with those."""
    if (whole := with_whole_ders(feeder)) is feeder:
        return feeder
    if (read := feeder.provenance) and read.as_imported:
        whole = replace(whole, provenance=Provenance(read.original, with_whole_ders(read.as_imported)))
    return replace(
        whole, notes=(*whole.notes, "a study takes each DER as one unit, even on its legs; its gap counts that")
    )


def resolve_any(source: Scenario | Feeder | PathLike, define: Defines = ()) -> ResolvedScenario:
    """A scenario as it is, or a model with the default rules."""
    if define and isinstance(source, Scenario | Feeder):
        raise InputError("macros are defined as a model is read: give `define` to load_scenario or load_feeder")
    if isinstance(source, Scenario):
        return replace(source._resolved, name=source.name)  # noqa: SLF001 - the one way in
    if isinstance(source, Feeder):
        return ResolvedScenario.around(source, {})
    return read_scenario_or_model(source, defined(define))
