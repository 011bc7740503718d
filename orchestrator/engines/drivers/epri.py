"""EPRI's own OpenDSS through py-dss-interface."""

from __future__ import annotations

import os
import sys
from importlib import metadata
from typing import Any

from orchestrator.engines.drivers import LOOSER_TOLERANCES, UNSETTLED, watch_opendss

sys.modules.setdefault("pandas", None)  # type: ignore[arg-type]

import py_dss_interface  # noqa: E402

_scratch = os.getcwd()
dss = py_dss_interface.DSS()
os.chdir(_scratch)  # the constructor moves into the installed package
dss.dssinterface.allow_forms = 0

_CONTROLS_DID_NOT_SETTLE = 485


def version() -> str:
    return f"py-dss-interface {metadata.version('py-dss-interface')}, OpenDSS {dss.dssinterface.version.split(';')[0]}"


def solve(script: str, elements: list[str], regulators: list[str], capacitors: list[str]) -> dict[str, Any] | None:
    """None if the solution did not converge."""
    for statement in [*script.splitlines(), *(f"solve tolerance={tolerance}" for tolerance in LOOSER_TOLERANCES)]:
        if statement.startswith("solve tolerance") and dss.solution.converged:
            break
        _command(statement)
    if not dss.solution.converged:
        return None
    currents = []
    for element in elements:
        dss.circuit.set_active_element(element)
        if dss.cktelement.name.lower() != element.lower():
            raise LookupError(f"{element} is missing from the solved circuit")
        currents.append(list(dss.cktelement.currents))
    return {
        "nodes": list(dss.circuit.nodes_names),
        "voltages": list(dss.circuit.buses_volts),
        "currents": currents,
        "settings": _settings(regulators, capacitors),
    }


def hunting(script: str, regulators: list[str], capacitors: list[str]) -> list[int]:
    for statement in script.splitlines():
        _command(statement)
    return watch_opendss(_command, lambda: _settings(regulators, capacitors))


def _command(statement: str) -> None:
    if statement and not statement.startswith("!"):
        dss.text(statement)
        # An error ends this worker, which is wanted: after one the next circuit can silently be the old one.
        if code := dss.errorinterface.error_code:
            raise RuntimeError(UNSETTLED if code == _CONTROLS_DID_NOT_SETTLE else f"error {code} at: {statement}")


def _settings(regulators: list[str], capacitors: list[str]) -> list[float]:
    """Each regulator's ratio, and then each capacitor's state."""
    found = []
    for regulator in regulators:
        dss.transformers.name = regulator
        dss.transformers.wdg = 2
        found.append(round(dss.transformers.tap, 12))
    for capacitor in capacitors:
        dss.capacitors.name = capacitor
        found.append(int(dss.capacitors.states[0]))
    return found
