"""Failure rates and repair times, to and from OpenDSS's `faultrate`, `pctperm` and `repair`."""

from __future__ import annotations

from orchestrator.formats.details import Details
from orchestrator.formats.dss.script import Script
from orchestrator.formats.dss.wiring import Record
from orchestrator.model.elements import KM_PER_UNIT, Branch, Line
from orchestrator.model.errors import InputError
from orchestrator.model.rates import MOST_FAULTS_PER_KM_YEAR

KM_PER_UNIT_NUMBER = (0, KM_PER_UNIT["mile"], KM_PER_UNIT["kft"], 1, 1e-3, KM_PER_UNIT["ft"], 2.54e-5, 1e-5, 1e-6)
_LINE_FAULTRATE, _LINE_PERMANENT_PCT = 0.1, 20.0  # OpenDSS's defaults
_SWITCH_KM = 0.002  # a line no longer than this stands for a device


def stated_reliability(script: Script, key: str, record: Record) -> Details:
    """What the branch states, or else its line code. A line's rate is per unit of length."""
    stated, code = script.stated, record.get("code", "")

    def number(quantity: str) -> float | None:
        own = stated.number(key, quantity)
        return stated.number(code, quantity) if own is None else own

    found: Details = {"repair_h": repair_h} if (repair_h := number("repair")) else {}
    if (rate := number("faultrate")) is None:
        return found
    name, length = script.spelled(key), record.get("length", 1.0)
    length_km = length * KM_PER_UNIT_NUMBER[record.get("units", 0)]
    if stated.number(key, "faultrate") is None:
        script.notes.add("a line code's faultrate is used for its lines, though OpenDSS itself ignores it")
        if record["units"] and record["code_units"]:
            length *= KM_PER_UNIT_NUMBER[record["units"]] / KM_PER_UNIT_NUMBER[record["code_units"]]
    if (permanent_pct := number("pctperm")) is None:
        permanent_pct = _LINE_PERMANENT_PCT if key.startswith("line.") else 100.0
        script.notes.add(f"without a pctperm, {permanent_pct:g}% of faultrate is taken as permanent", name)
    per_km = rate * length / length_km if length_km > _SWITCH_KM and not script.ours else 0.0
    if rate == _LINE_FAULTRATE and per_km > MOST_FAULTS_PER_KM_YEAR:  # programs write the default whatever the unit
        script.notes.add(f"a faultrate of {rate:g} for each foot or metre is OpenDSS's default, and is not used", name)
        return found
    if per_km * max(permanent_pct, 100 - permanent_pct) / 100 > MOST_FAULTS_PER_KM_YEAR:
        whose = "a" if stated.number(key, "faultrate") is not None else f"from {script.titled(code)} a"
        raise InputError(
            f"has {whose} faultrate of {rate:g} for each unit of length, which is {per_km:,.0f} faults a km a year; "
            f"more than {MOST_FAULTS_PER_KM_YEAR:g} is taken for a mistake"
        )
    return found | {
        "failures_per_year": float(f"{rate * length * permanent_pct / 100:.11g}"),
        "temporary_faults_per_year": float(f"{rate * length * (100 - permanent_pct) / 100:.11g}"),
    }


def reliability_properties(branch: Branch, rest: Details) -> dict[str, str | float]:
    """Takes from `rest`, the branch's details, those that the properties hold."""
    properties: dict[str, str | float] = {}
    if branch.failures_per_year is not None:
        permanent = rest.pop("failures_per_year")
        total = permanent + rest.pop("temporary_faults_per_year", 0.0)
        length = branch.length_km if isinstance(branch, Line) and branch.code else 1.0
        properties = {"faultrate": total / length, "pctperm": 100 * permanent / total if total else 100.0}
        if branch.temporary_faults_per_year is None:
            rest["temporary_faults_per_year"] = None
    return properties | ({"repair": rest.pop("repair_h")} if branch.repair_h else {})
