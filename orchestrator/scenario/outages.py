"""The outage that a command is asked about."""

from __future__ import annotations

from collections.abc import Iterable

from orchestrator.model.errors import InputError, did_you_mean
from orchestrator.operations.damage import damage_of
from orchestrator.scenario.resolved import Outage, ResolvedScenario


def outage_of(
    scenario: ResolvedScenario, damage: str | Iterable[str], case: str | None, contingency: str | None
) -> Outage:
    """A contingency's starting state holds in its own case only."""
    outages = {outage.name: outage for outage in scenario.outages}
    if contingency is not None and contingency not in outages:
        raise InputError(f'{scenario.name} has no contingency "{contingency}"{did_you_mean(contingency, outages)}')
    outage = outages.get(contingency or "")
    case = scenario.case_named(case or (outage.case if outage else None))
    feeder = scenario.feeder(case)
    references = [damage] if isinstance(damage, str) else list(damage)
    if outage:
        references += sorted(outage.damaged)
    start = outage.start if outage and case == outage.case else feeder.open_switches
    return Outage(contingency or "given", "", case, start, damage_of(feeder, references))
