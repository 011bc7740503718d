"""`feeder plan ties`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Unpack

from orchestrator.scenario.plans.ties import TiesSpec
from orchestrator.scenario.scenario import PathLike, Scenario
from orchestrator.studies.common.planning.studied_case import StudiedCase
from orchestrator.studies.common.session import RunOptions, describing_options
from orchestrator.studies.ties.damage.run import after_damage
from orchestrator.studies.ties.result import TiesResult
from orchestrator.studies.ties.yearly.run import over_all_faults


@describing_options
def plan_ties(
    scenario: Scenario | PathLike,
    *,
    case: str | None = None,
    plans: str | Sequence[str] | None = None,
    seed: int | None = None,
    **options: Unpack[RunOptions],
) -> TiesResult:
    """Find the new ties that are worth the most over all faults and storms, or that best get round given damage.

    Args:
        scenario: A `Scenario`, the path of its YAML file, or a bundled name.
        case: One of the scenario's cases; the first unless given.
        plans: Names of further plans to solve, and to write as cases.
        seed: Of every random draw; the scenario's unless given.
        **options: See `RunOptions`.

    Returns:
        A result with the tables `ties` and `checks`. Its folder also holds `plans.yaml`, with the recommended plan as a
        case. No row is `recommended` if the answer is to build nothing.
    """
    studied = StudiedCase.of(scenario, case)
    spec = studied.scenario.spec.plan.ties or TiesSpec()
    return (after_damage if spec.damage else over_all_faults)(studied, spec, studied.seed(seed), plans, options)
