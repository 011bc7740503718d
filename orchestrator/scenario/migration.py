"""Brings a scenario of an older format up to date, one format at a time."""

from __future__ import annotations

from typing import Any, TypeVar

from orchestrator.scenario.schema import FORMAT, ScenarioFile
from orchestrator.scenario.sections import Section

S = TypeVar("S", bound=Section)


def migrated(spec: ScenarioFile) -> ScenarioFile:
    for step in _STEPS[spec.format - 1 :]:
        spec = step(spec)
    return spec.model_copy(update={"format": FORMAT})


def _from_1(spec: ScenarioFile) -> ScenarioFile:
    """States the defaults of format 1 that format 2 changed."""
    limits = _stating(spec.limits, judge="absolute", no_worse_margin_pu=0.001, after_damage="normal")
    sections: dict[str, Section] = {
        "limits": _stating(limits, no_worse_margin_pct=100 * limits.no_worse_margin_pu),
        "paths": _stating(spec.paths, through_sources=False, open_next="first_listed"),
        "restoration": _stating(spec.restoration, shedding="load"),
    }
    if spec.plan.zones:
        zones = _stating(spec.plan.zones, gas_sites=[], pv_sites=[], gas_output=1.0)
        sections["plan"] = spec.plan.model_copy(update={"zones": zones})
    return spec.model_copy(update=sections)


def _stating(section: S, **defaults: Any) -> S:
    return section.model_copy(
        update={key: each for key, each in defaults.items() if key not in section.model_fields_set}
    )


_STEPS = (_from_1,)
