"""`feeder restore`."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Unpack

import pandas as pd

from orchestrator.engines.panel import Panel
from orchestrator.formats.tables.cells import name_list
from orchestrator.model.errors import InputError
from orchestrator.model.feeder import Feeder
from orchestrator.operations.damage import DamageNames
from orchestrator.operations.mapping import MapBuilder
from orchestrator.operations.restoration.confirming import (
    BLACKED_OUT,
    Confirmed,
    checkers,
    confirm,
    verdict_on,
)
from orchestrator.operations.restoration.search import Plan, Problem
from orchestrator.operations.restoration.steps import Step, step_circuit, switching_order
from orchestrator.operations.tables import VERDICT_COLUMNS, agreement_table, switch_list, verdict_cells
from orchestrator.operations.verdict import Verdict, judge
from orchestrator.scenario.outages import outage_of
from orchestrator.scenario.scenario import PathLike, Scenario, resolve_any
from orchestrator.studies.common.endurance import ENDURANCE_COLUMNS, endurance_rows
from orchestrator.studies.common.restoring import problem_of
from orchestrator.studies.common.session import RunOptions, describing_options, running
from orchestrator.studies.restore.result import Details, PlanRecord, RestoreResult

_STEP_COLUMNS = [
    "step",
    "action",
    "element",
    "purpose",
    "manual",
    "open_switches",
    "grid_forming",
    "served_kw",
    *VERDICT_COLUMNS,
]


@describing_options
def restore(
    scenario: Scenario | Feeder | PathLike,
    *,
    damage: str | Iterable[str] = (),
    case: str | None = None,
    contingency: str | None = None,
    hour: int | None = None,
    alternatives: int = 2,
    **options: Unpack[RunOptions],
) -> RestoreResult:
    """Find the best end state after damage, the next best, and the switching order that reaches it.

    Args:
        scenario: A `Scenario` or `Feeder`, the path of a scenario or model, or a bundled name.
        damage: The damaged elements, each by its name, as `BUS-BUS`, or with its kind, as `der.49`.
        case: One of the scenario's cases; the first unless given.
        contingency: One of the scenario's contingencies, which gives the damage, case and starting state.
        hour: Take loads and PV from this hour of the profiles, and follow each island until it fails.
        alternatives: How many next-best plans to give.
        **options: See `RunOptions`.

    Returns:
        A result with `plan`, as in `plan.json`, and the tables `steps`, `plans`, `lost_loads`, `islands` and
        `agreement`.
    """
    resolved = resolve_any(scenario)
    if alternatives < 0:
        raise InputError(f"alternatives must be 0 or more, not {alternatives}")
    case, feeder, damaged = outage_of(resolved, damage, case, contingency)
    if not damaged:
        raise InputError("name the damage, or a contingency of the scenario")
    profiles = resolved.profiles if hour is None else resolved.profiles_with(hour)
    with running(resolved, options) as session:
        problem = problem_of(session, profiles.at(feeder, hour) if profiles and hour is not None else feeder)
        (confirmed,) = session.runner.map("Searching", confirm, problem, [damaged])
        plan = confirmed.plan
        judged = [*confirmed.rejected, (plan, confirmed.verdict)]
        others = problem.restorer().plans(damaged, len(judged) + alternatives) if alternatives else []
        others = [each for each in others if all(each.state != tried.state for tried, _ in judged)][:alternatives]
        judged += zip(others, session.runner.map("Checking alternatives", verdict_on, problem, others), strict=True)
        steps = switching_order(problem, plan)
        verdicts = session.runner.map("Checking steps", _judge_step, problem, steps)
        session.note([*verdicts, *(verdict for _, verdict in judged)])
        lasting = endurance_rows(session, feeder, [plan.state], hour)[0] if profiles and hour is not None else []
    if profiles and hour is None:
        session.assumptions.append("Loads and PV are at their ratings; name an hour to use the profiles.")
    _add_views(session.map, problem, confirmed, steps, verdicts, judged)
    session.warnings += [
        f"no order of the steps keeps every limit; after step {number}, {verdict.reason}"
        for number, verdict in enumerate(verdicts, 1)
        if not verdict.feasible and confirmed.verdict.feasible
    ]
    session.warnings += [BLACKED_OUT] * plan.blacked_out
    record = _plan_record(problem, confirmed, steps, case, hour)
    content = asdict(record)
    files = {f"models/{name}": text for name, text in confirmed.verdict.models().items()}
    return RestoreResult(
        plan=content,
        steps=_steps_table(problem, steps, verdicts),
        plans=_plans_table(problem.feeder, judged, plan),
        lost_loads=_lost_loads_table(problem, plan),
        islands=pd.DataFrame(lasting, columns=ENDURANCE_COLUMNS),
        agreement=agreement_table(
            [
                ({"state": "plan"}, confirmed.verdict),
                *(({"state": f"step {n}"}, each) for n, each in enumerate(verdicts, 1)),
            ],
            ["state"],
        ),
        _files=files | {"plan.json": json.dumps(content, indent=2, ensure_ascii=False) + "\n"},
        **session.record(Details(plan=record)),
    )


def _judge_step(panel: Panel, problem: Problem, step: Step) -> Verdict:
    rules = replace(problem.rules, radial=False) if step.looped else problem.rules
    return judge(panel, step_circuit(problem, step), rules, keep_models=False)


def _add_views(
    drawn: MapBuilder,
    problem: Problem,
    confirmed: Confirmed,
    steps: list[Step],
    verdicts: list[Verdict],
    judged: list[tuple[Plan, Verdict]],
) -> None:
    drawn.add("Plans", "recommended", problem.feeder, confirmed.verdict, f"{confirmed.plan.kw_lost:,.0f} kW lost")
    for number, (plan, verdict) in enumerate(judged, 1):
        if plan is not confirmed.plan:
            drawn.add("Plans", f"plan {number}", problem.feeder, verdict, f"{plan.kw_lost:,.0f} kW lost")
    for number, (step, verdict) in enumerate(zip(steps, verdicts, strict=True), 1):
        action, elements, purpose = step.operation
        what = name_list(elements) if len(elements) <= 3 else f"{len(elements)} buses"
        drawn.add(
            "Switching order",
            f"{number}. {action} {what}",
            problem.feeder,
            verdict,
            f"{purpose.capitalize()[0]}{purpose[1:]}; {verdict.served_kw:,.0f} kW served",
        )


def _plan_record(problem: Problem, confirmed: Confirmed, steps: list[Step], case: str, hour: int | None) -> PlanRecord:
    feeder, plan, verdict = problem.feeder, confirmed.plan, confirmed.verdict
    load_kw = {bus: kva.real for bus, kva in feeder.load_kva_by_bus.items()}
    lost = [bus for bus in problem.rules.critical if bus in plan.lost_kw_by_bus]
    figures = {name: getattr(verdict, name) for name in ("v_min_pu", "v_max_pu", "losses_kw", "engine_gap_pu")}
    return PlanRecord(
        damage=DamageNames(feeder)(plan.state.damaged),
        open_switches=feeder.in_switch_order(plan.state.open_switches),
        to_open=feeder.in_switch_order(plan.state.open_switches - feeder.open_switches),
        to_close=feeder.in_switch_order(feeder.open_switches - plan.state.open_switches),
        switch_operations=plan.switch_operations,
        served_kw=round(sum(load_kw.values()) - plan.kw_lost, 6) + 0.0,
        critical_served_kw=round(sum(load_kw[bus] for bus in problem.rules.critical) - plan.critical_kw_lost, 6) + 0.0,
        shed_kw=plan.kw_lost,
        critical_kw_lost=plan.critical_kw_lost,
        critical_loads_lost=problem.restorer().why_lost(plan.state.damaged, lost),
        shed_buses=[bus for step in steps if step.operation.action == "shed" for bus in step.operation.elements],
        grid_forming=sorted(plan.state.formers),
        dispatch=list(plan.state.dispatch),
        **{name: None if math.isnan(value) else value for name, value in figures.items()},
        feasible=verdict.feasible,
        reason=verdict.reason,
        verified_by=list(checkers(verdict)),
        proven_optimal=plan.proven_optimal and verdict.feasible,
        case=case,
        hour=hour,
    )


def _steps_table(problem: Problem, steps: list[Step], verdicts: list[Verdict]) -> pd.DataFrame:
    rows = [
        verdict_cells(verdict)
        | {
            "step": number,
            "action": step.operation.action,
            "element": name_list(step.operation.elements),
            "purpose": step.operation.purpose,
            "manual": step.operation.action in ("open", "close")
            and not problem.switching.manual.isdisjoint(step.operation.elements),
            "open_switches": switch_list(problem.feeder, step.state.open_switches),
            "grid_forming": name_list(sorted(step.state.formers)),
            "served_kw": verdict.served_kw,
        }
        for number, (step, verdict) in enumerate(zip(steps, verdicts, strict=True), 1)
    ]
    return pd.DataFrame(rows, columns=_STEP_COLUMNS)


def _plans_table(feeder: Feeder, judged: list[tuple[Plan, Verdict]], chosen: Plan) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "rank": number,
            "recommended": plan is chosen and verdict.feasible,
            "to_open": switch_list(feeder, plan.state.open_switches - feeder.open_switches),
            "to_close": switch_list(feeder, feeder.open_switches - plan.state.open_switches),
            "open_switches": switch_list(feeder, plan.state.open_switches),
            "grid_forming": name_list(sorted(plan.state.formers)),
            "critical_kw_lost": plan.critical_kw_lost,
            "kw_lost": plan.kw_lost,
            "switch_operations": plan.switch_operations,
        }
        | verdict_cells(verdict)
        for number, (plan, verdict) in enumerate(judged, 1)
    )


def _lost_loads_table(problem: Problem, plan: Plan) -> pd.DataFrame:
    critical, restorer = problem.rules.critical, problem.restorer()
    reasons = restorer.why_lost(plan.state.damaged, plan.lost_kw_by_bus, in_detail=False)
    reasons |= restorer.why_lost(plan.state.damaged, [bus for bus in critical if bus in reasons])
    rows = [(bus, kw, bus in critical, reasons[bus]) for bus, kw in plan.lost_kw_by_bus.items() if kw]
    return pd.DataFrame(sorted(rows, key=lambda row: not row[2]), columns=["bus", "kw", "critical", "reason"])
