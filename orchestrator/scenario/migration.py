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
    plans: dict[str, Section] = {}
    if spec.plan.zones:
        plans["zones"] = _stating(spec.plan.zones, gas_sites=[], pv_sites=[], gas_output=1.0)
    if not _uses_valuation(spec):
        plans["hardening"] = _stating(spec.plan.hardening, method="paper")
    sections["plan"] = spec.plan.model_copy(update=plans)
    return spec.model_copy(update=sections)


def _uses_valuation(spec: ScenarioFile) -> bool:
    """Whether it has keys that format 1 was released without, and that the paper's hardening would pass over."""
    hardening, costs = spec.plan.hardening.model_fields_set, spec.costs
    return bool(
        "reliability" in spec.model_fields_set
        or spec.storms
        or costs.recloser
        or costs.remote_control
        or hardening & {"shortest_section_km", "reclosers_in_series"}
    )


def _stating(section: S, **defaults: Any) -> S:
    return section.model_copy(
        update={key: each for key, each in defaults.items() if key not in section.model_fields_set}
    )


_STEPS = (_from_1,)
