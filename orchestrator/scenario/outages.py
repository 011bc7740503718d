"""The outage that a command is asked about."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from orchestrator.model.errors import InputError, did_you_mean
from orchestrator.model.feeder import Feeder
from orchestrator.operations.damage import damage_of
from orchestrator.scenario.resolved import ResolvedScenario


def outage_of(
    scenario: ResolvedScenario, damage: str | Iterable[str], case: str | None, contingency: str | None
) -> tuple[str, Feeder, frozenset[str]]:
    """The case, its feeder with the switches as they stand, and the damage."""
    outages = {outage.name: outage for outage in scenario.outages}
    if contingency is not None and contingency not in outages:
        raise InputError(f'{scenario.name} has no contingency "{contingency}"{did_you_mean(contingency, outages)}')
    outage = outages.get(contingency or "")
    case = scenario.case_named(case or (outage.case if outage else None))
    feeder = scenario.feeder(case)
    references = [damage] if isinstance(damage, str) else list(damage)
    if outage:
        references += sorted(outage.damaged)
        if case == outage.case:
            lines = (
                replace(line, closed=line.name not in outage.start) if line.switch else line for line in feeder.lines
            )
            feeder = replace(feeder, lines=tuple(lines))
    return case, feeder, damage_of(feeder, references)
