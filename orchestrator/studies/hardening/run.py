"""`feeder plan hardening`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Unpack

import numpy as np
import pandas as pd

from orchestrator.engines.panel import Panel
from orchestrator.formats.tables.cells import name_list
from orchestrator.hazards.tree import Indices
from orchestrator.model.errors import InputError
from orchestrator.scenario.plans.hardening import HardeningSpec
from orchestrator.scenario.scenario import PathLike, Scenario
from orchestrator.scoring.indices import scaled
from orchestrator.studies.common.planning import checking
from orchestrator.studies.common.planning.cases import asked_plans, scenario_files
from orchestrator.studies.common.planning.checking import Check
from orchestrator.studies.common.planning.costs import catalogue
from orchestrator.studies.common.planning.studied_case import ENERGY_ASSUMPTION, ZONE_ASSUMPTIONS, StudiedCase, amount
from orchestrator.studies.common.session import RunOptions, Session, describing_options, running
from orchestrator.studies.hardening import builds, sizing
from orchestrator.studies.hardening.builds import Build
from orchestrator.studies.hardening.problem import ASSETS, Problem
from orchestrator.studies.hardening.result import Details, HardeningResult
from orchestrator.studies.hardening.search import PlanFront, points_of, search

_SWEEP_COLUMNS = ["wind_m_s", "repair_h_per_km", "plan", "annual_cost", "ens_kwh", "avoided_kwh"]


@describing_options
def plan_hardening(
    scenario: Scenario | PathLike,
    *,
    case: str | None = None,
    budgets: Sequence[float] | None = None,
    plans: str | Sequence[str] | None = None,
    seed: int | None = None,
    **options: Unpack[RunOptions],
) -> HardeningResult:
    """Find the front of annual cost against expected energy not supplied.

    Args:
        scenario: A `Scenario`, the path of its YAML file, or a bundled name.
        case: One of the scenario's cases; the first unless given.
        budgets: Yearly amounts to recommend a plan for; the scenario's unless given.
        plans: Names of further plans to solve, and to write as cases.
        seed: Of every random draw; the scenario's unless given.
        **options: See `RunOptions`.

    Returns:
        A result with the tables `front`, `checks`, `sweep` and `annuities`. Its folder also holds `plans.yaml`, with
        the recommended plans as cases.
    """
    studied = StudiedCase.of(scenario, case)
    resolved, seed = studied.scenario, studied.seed(seed)
    spec, costs = resolved.spec.plan.hardening, resolved.spec.costs
    annuities = catalogue(resolved, ASSETS)
    problem = Problem.of(studied, dict(zip(annuities["asset"], annuities["annual_cost"], strict=True)))
    if not problem.highest.any():
        raise resolved.error("nothing can be built; give costs for switch, underground_km or battery_kwh", "costs")
    if spec.sweep.wind_m_s and not studied.storm.wind_m_s:
        raise resolved.error("the storm has no wind to scale", "plan", "hardening", "sweep", "wind_m_s")
    winds = {wind: problem.under(studied.storm.with_wind(wind)) for wind in spec.sweep.wind_m_s}
    winds |= {studied.storm.wind_m_s: problem}

    with running(resolved, options) as session:
        found = session.runner.map("Searching for plans", _search, (spec, seed), list(winds.values()))
        fronts = dict(zip(winds, found, strict=True))
        front = fronts[studied.storm.wind_m_s]
        table = _front_table(studied, problem, front, annuities)
        names = table["plan"].tolist()
        rankings = _rankings(studied, table, budgets)
        asked = [names.index(name) for name in asked_plans(plans, names, "the front")]
        checks: dict[int, list[Check]] = {}

        def holds(row: int) -> bool:
            if row not in checks:
                checks[row] = checking.solved(session, names[row], Build(studied, problem, front.plans[row]).trials())
            return checking.stands(checks[row])

        chosen = {}
        for role, ranking in rankings.items():
            best = int(ranking[0])
            chosen[role] = next(filter(holds, ranking[: 1 + checking.MOST_FALLBACKS].tolist()), best)
            if not holds(best):
                outcome = f"{names[chosen[role]]} takes its place" if chosen[role] != best else "so do the next best"
                reason = checking.plan_cells(checks[best])["reason"]
                session.warnings.append(f"{role}: {names[best]} fails in the simulators ({reason}); {outcome}")
        for row in asked:
            holds(row)

    roles = {row: [role for role, own in chosen.items() if own == row] for row in sorted({*chosen.values(), *asked})}
    written = {row: Build(studied, problem, front.plans[row]) for row in roles}
    table.insert(1, "recommended", [name_list(roles.get(row, ())) for row in table.index])
    verdicts = pd.DataFrame([checking.plan_cells(own) for own in checks.values()], index=list(checks))
    table = table.join(verdicts.astype({"feasible": "boolean"})).fillna(
        {"verdict": "", "reason": "", "verified_by": ""}
    )
    _explain(session, studied, problem, front, {names[row]: build for row, build in written.items()})
    cases = {names[row]: build.changes(", ".join(roles[row])) for row, build in written.items()}
    return HardeningResult(
        front=table,
        checks=checking.checks_table((names[row], checks[row]) for row in sorted(checks)),
        sweep=_sweep(studied, winds, fronts, {names[row]: build for row, build in written.items()}),
        annuities=annuities,
        seed=seed,
        _files=scenario_files(studied, cases),
        **session.record(
            Details(
                case=studied.case,
                method=front.method,
                error=front.error,
                currency=costs.currency or "",
                storms_per_year=_storms_per_year(studied),
            )
        ),
    )


def _search(_: Panel, shared: tuple[HardeningSpec, int], problem: Problem) -> PlanFront:
    return search(problem, *shared)


def _storms_per_year(studied: StudiedCase) -> float | None:
    return studied.scenario.spec.storm.per_year if studied.scenario.spec.storm else None


def _front_table(studied: StudiedCase, problem: Problem, front: PlanFront, annuities: pd.DataFrame) -> pd.DataFrame:
    what = pd.DataFrame([Build(studied, problem, plan).cells() for plan in front.plans])
    amounts = what.rename(columns={"switch_count": "switch"})[annuities["asset"]].to_numpy()
    table = pd.DataFrame(front.points, columns=["annual_cost", "ens_kwh"])
    table.insert(0, "plan", [f"H{row}" for row in table.index])
    table["capital_cost"] = amounts @ annuities["capital"].to_numpy()
    table["avoided_kwh"] = problem.outcome(0 * problem.highest).ens_kwh - table["ens_kwh"]
    table["storms_per_year_to_pay"] = _storms_to_pay(studied, table)
    worth = (studied.scenario.spec.costs.lost_load_kwh or np.nan) * (_storms_per_year(studied) or np.nan)
    table["net_annual_benefit"] = worth * table["avoided_kwh"] - table["annual_cost"]
    return table.join(what)


def _storms_to_pay(studied: StudiedCase, table: pd.DataFrame) -> pd.Series[float]:
    saved = table["avoided_kwh"] * (studied.scenario.spec.costs.lost_load_kwh or np.nan)
    return (table["annual_cost"] / saved.where(saved > 0)).astype(float)


def knee_ranking(points: pd.DataFrame) -> Indices:
    """Furthest first from the line between the front's ends, with both axes scaled to the front."""
    shares = scaled(points, points, frozenset(points.columns))
    return np.argsort(-shares.sum(axis=1).to_numpy().round(12), kind="stable")


def _rankings(studied: StudiedCase, table: pd.DataFrame, budgets: Sequence[float] | None) -> dict[str, Indices]:
    """For each recommendation, the front's rows from the best."""
    rankings = {"knee": knee_ranking(table[["annual_cost", "ens_kwh"]])}
    if table["net_annual_benefit"].notna().all():
        rankings["best_value"] = np.argsort(-table["net_annual_benefit"].to_numpy(), kind="stable")
    cheapest = table["annual_cost"][table["avoided_kwh"] > 0].min()
    for index, budget in enumerate(studied.scenario.spec.plan.hardening.budgets if budgets is None else budgets):
        if not budget >= 0:
            raise InputError(f"a budget must be 0 or more, not {budget:g}")
        if budget * (1 + 1e-9) < cheapest:
            message = (
                f"a budget of {budget:,.0f} a year buys nothing: the cheapest plan on the front costs {cheapest:,.2f}"
            )
            raise (
                InputError(message)
                if budgets
                else studied.scenario.error(message, "plan", "hardening", "budgets", index)
            )
        rankings[f"budget_{amount(budget)}"] = np.flatnonzero(table["annual_cost"] <= budget * (1 + 1e-9))[::-1]
    return rankings


def _sweep(
    studied: StudiedCase, winds: Mapping[float, Problem], fronts: Mapping[float, PlanFront], kept: Mapping[str, Build]
) -> pd.DataFrame:
    """The written plans in other storms, and the knee of each storm's own front. Repair time scales all alike."""
    spec, storm, rows = studied.scenario.spec.plan.hardening.sweep, studied.storm, []
    for wind in sorted(spec.wind_m_s or [storm.wind_m_s]) if spec.wind_m_s or spec.repair_h_per_km else ():
        problem, own = winds[wind], fronts[wind].points
        plans = {"nothing": 0 * problem.highest} | {name: build.plan for name, build in kept.items()}
        points = dict(zip(plans, points_of(problem, np.array(list(plans.values()))), strict=True))
        points["own_knee"] = own[knee_ranking(pd.DataFrame(own, columns=["annual_cost", "ens_kwh"]))[0]]
        for hours in sorted(spec.repair_h_per_km or [storm.repair_h_per_km]):
            scale = hours / storm.repair_h_per_km
            rows += [
                (wind, hours, name, cost, scale * ens_kwh, scale * (points["nothing"][1] - ens_kwh))
                for name, (cost, ens_kwh) in points.items()
            ]
    table = pd.DataFrame(rows, columns=_SWEEP_COLUMNS).astype({"annual_cost": float, "avoided_kwh": float})
    return table.assign(storms_per_year_to_pay=_storms_to_pay(studied, table))


def _explain(
    session: Session, studied: StudiedCase, problem: Problem, front: PlanFront, kept: Mapping[str, Build]
) -> None:
    spec = studied.scenario.spec.plan.hardening
    session.assumptions += [*ZONE_ASSUMPTIONS, ENERGY_ASSUMPTION, builds.BURIED_ASSUMPTION]
    session.warnings += studied.warnings()
    if spec.outside_ties:
        session.assumptions.append(builds.TIE_ASSUMPTION)
    if len(problem.mixes) > 1:
        session.assumptions.append(sizing.ASSUMPTION.format(hours=spec.island_hours))
    elif studied.scenario.spec.costs.pv_kw and not studied.scenario.spec.costs.battery_kwh:
        session.warnings.append("no PV is built, as it needs a battery to form an island; give costs.battery_kwh")
    if front.error > spec.error:
        session.warnings.append(f"the front could be proven to {front.error:.2%} only, not the {spec.error:.2%} asked")
    if spec.sweep.wind_m_s and studied.storm.known_probability:
        session.warnings.append("lines with a given failure_probability keep it at every wind of the sweep")
    for name, build in kept.items():
        if (hours := build.longest_island_h()) > spec.island_hours:
            session.warnings.append(
                f"in {name} a battery's zone waits {hours:.0f} h for the grid on average, but is sized for "
                f"{spec.island_hours} h, so ens_kwh is too low; raise plan.hardening.island_hours"
            )
        if upgraded := studied.scenario.restoration.manual.intersection(build.switches):
            session.warnings.append(
                f"{name} makes {name_list(sorted(upgraded))} remote; in its case, take that off restoration.manual"
            )
