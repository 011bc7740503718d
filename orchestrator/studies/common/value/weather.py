"""A scenario's storms as one feeder meets them, and what must be said of them."""

from __future__ import annotations

import math

from orchestrator.hazards.fragility import Storm, exposed_lines
from orchestrator.model.errors import listing
from orchestrator.model.feeder import Feeder
from orchestrator.scenario.resolved import ResolvedScenario
from orchestrator.topology.assets import asset_classes

EXPOSURE_ASSUMPTION = (
    "A storm breaks primary and subtransmission lines, each independently, and cables only in a flood. It breaks no "
    "station equipment, switch, transformer, regulator, DER or service."
)
_FEWEST_DAMAGING_DRAWS = 50
_LIKELY_BREAKS_A_SPAN = 0.2  # above this a Poisson count is too often 0: by 2 points in 100 for one span


def storms_over(scenario: ResolvedScenario, feeder: Feeder) -> tuple[Storm, ...]:
    for storm in scenario.planning.storms:
        curves = (storm.span, storm.pole, storm.conductor, storm.pole_flood, storm.cable_flood)
        if not any(curves) and not storm.known_probability:
            location = ("storms", storm.name) if storm.name in scenario.spec.storms else ("storm",)
            message = "the storm needs a fragility curve, or a lines table with failure_probability"
            raise scenario.error(message, *location, "fragility")
    return tuple(storm.over(feeder) for storm in scenario.planning.storms)


def storm_warnings(scenario: ResolvedScenario, feeder: Feeder) -> list[str]:
    found = list(scenario.planning.notes)
    lines = [line for line in feeder.lines if line.name in exposed_lines(feeder)]
    classes = asset_classes(feeder)
    for storm in storms_over(scenario, feeder):
        title = title_of(scenario, storm)
        breaks = [(line, storm.breaks(line)) for line in lines]
        if curved := [
            line.name
            for line, each in breaks
            if each.mean and classes[line.key] == "subtransmission" and storm.stated_probability(line) is None
        ]:
            found.append(
                f"subtransmission line {listing(curved, 3)} breaks by the same curves as the primary lines; if it is "
                "built stronger, give its failure_probability in the storm's `lines` table"
            )
        if not any(each.mean for _, each in breaks):
            found.append(f"no line can fail in {title}; compare its speeds with the fragility curves, in m/s")
        elif not storm.repair_h_per_span:
            found.append(
                "under repair_h_per_km a failed line is rebuilt over its whole length, so a storm's losses depend on "
                "how the model is cut into lines; with repair_h_per_span they do not"
            )
        elif any(
            each.repeats and each.mean * storm.span_km > _LIKELY_BREAKS_A_SPAN * line.length_km
            for line, each in breaks
            if line.name not in storm.poles
        ):
            found.append(
                f"{title} breaks more than one span in five somewhere; there the mean of the repairs holds, but short "
                "lines are spared too often and the worst storms are overstated"
            )
    return found


def sampling_warnings(scenario: ResolvedScenario, feeder: Feeder, storm: Storm) -> list[str]:
    """A mild storm's mean rests on the few draws that break anything."""
    chance = 1 - math.prod(1 - storm.failure_probability(line) for line in feeder.lines)
    if not 0 < chance < 0.5 or chance * storm.samples >= _FEWEST_DAMAGING_DRAWS:
        return []
    return [
        f"{title_of(scenario, storm)} breaks a line in fewer than {_FEWEST_DAMAGING_DRAWS} of its "
        f"{storm.samples:,} draws, too few for its sampled losses and their intervals to hold; draw more"
    ]


def title_of(scenario: ResolvedScenario, storm: Storm) -> str:
    return f"the storm `{storm.name}`" if storm.name in scenario.spec.storms else "this storm"
