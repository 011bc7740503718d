"""The front, the plans that the full model valued, and the sweep."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from orchestrator.studies.common.planning.studied_case import StudiedCase
from orchestrator.studies.common.value.worth import storm_margin
from orchestrator.studies.hardening.builds import Build, capital_cost
from orchestrator.studies.hardening.climbing import Point
from orchestrator.studies.hardening.measure import Measure
from orchestrator.studies.hardening.methods import Method, PaperMethod, knee_ranking
from orchestrator.studies.hardening.options import Plan
from orchestrator.studies.hardening.shortlist import Valued

_SWEEP_COLUMNS = ["wind_m_s", "repair_h_per_km", "plan", "annual_cost", "ens_kwh", "avoided_kwh"]


def front_table(studied: StudiedCase, method: Method, points: Sequence[Point]) -> pd.DataFrame:
    """All its figures are the closed form's."""
    base_kwh, rows = method.storm_kwh(method.options.nothing), []
    for number, point in enumerate(points):
        build, ens_kwh = Build(studied, method.options, point.plan), method.storm_kwh(point.plan)
        money, kwh = method.spared(point.plan)
        rows.append(
            {"plan": f"H{number}", "annual_cost": point.cost, "ens_kwh": ens_kwh}
            | {"capital_cost": capital_cost(studied, build.amounts), "avoided_kwh": base_kwh - ens_kwh}
            | {"annual_benefit": money, "net_annual_benefit": money - point.cost, "total_avoided_kwh": kwh}
            | build.cells()
        )
    table = pd.DataFrame(rows)
    table.insert(5, "storms_per_year_to_pay", _storms_to_pay(studied, table))
    return table


def plan_row(valued: Valued, method: Method, measure: Measure) -> dict[str, Any]:
    """The full model's figures as `feeder compare` gives them, and then the closed form's."""
    worth, (money, kwh) = valued.worth, method.spared(valued.point.plan)
    faults = worth.after.faults
    return worth.cells() | {
        "maifi": faults.indices["maifi"] if faults.rates.rates else np.nan,
        "fault_benefit": worth.fault_benefit,
        "storm_benefit": worth.storm_benefit,
        "benefit_margin": storm_margin(worth.before, worth.after),
        "avoided_kwh": measure.kwh(worth.before) - measure.kwh(worth.after),
        "kwh_a_storm": measure.storm_kwh(worth.after),
        "closed_form_benefit": money,
        "closed_form_avoided_kwh": kwh,
        "closed_form_kwh_a_storm": method.storm_kwh(valued.point.plan),
    }


def sweep_table(studied: StudiedCase, method: Method, kept: Mapping[str, Plan]) -> pd.DataFrame:
    """The written plans in variants of the first storm; and under the paper's method, the knee of each one's front."""
    spec, rows = studied.scenario.spec.plan.hardening.sweep, []
    plans = {"nothing": method.options.nothing, **kept}
    for wind in sorted(spec.wind_m_s or [studied.storm.wind_m_s]) if spec.wind_m_s or spec.repair_h_per_km else ():
        storm = studied.storm.with_wind(wind) if spec.wind_m_s else studied.storm
        if isinstance(method, PaperMethod):
            plans["own_knee"] = method.fronts[wind].plans[knee_ranking(method.fronts[wind].points)[0]]
        for hours in sorted(spec.repair_h_per_km or [storm.repair_h_per_km]):
            variant = replace(storm, repair_h_per_km=hours)
            kwh = {name: method.storm_kwh(plan, variant) for name, plan in plans.items()}
            per_km = np.nan if storm.repair_h_per_span else hours
            rows += [
                (wind, per_km, name, method.options.annual_cost(plan), kwh[name], kwh["nothing"] - kwh[name])
                for name, plan in plans.items()
            ]
    table = pd.DataFrame(rows, columns=_SWEEP_COLUMNS).astype({"annual_cost": float, "avoided_kwh": float})
    return table.assign(storms_per_year_to_pay=_storms_to_pay(studied, table))


def _storms_to_pay(studied: StudiedCase, table: pd.DataFrame) -> pd.Series[float]:
    saved = table["avoided_kwh"] * (studied.scenario.spec.costs.lost_load_kwh or np.nan)
    return (table["annual_cost"] / saved.where(saved > 0)).astype(float)
