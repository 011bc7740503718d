"""Lets OpenDSS resolve an allow-listed script, and reports what each element came to."""

from __future__ import annotations

import contextlib
import gc
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from orchestrator.engines.drivers import LOOSER_TOLERANCES
from orchestrator.engines.drivers.opendss import CONTROLS_DID_NOT_SETTLE, dss
from orchestrator.engines.drivers.opendss import version as version

gc.disable()  # this worker reads one model and ends

_PROTECTION = ("fuse", "relay", "recloser")
_PROPERTIES = {
    "vsource": "basekv pu angle sequence",
    "generator": "kv kva conn model",
    "pvsystem": "kv kva conn pmpp controlmode",
    "storage": "kv kva conn kwrated kwhrated controlmode",
    "indmach012": "kv conn",
    "regcontrol": "transformer winding tapwinding vreg band ptratio remoteptratio ctprim r x bus delay ptphase "
    "reversible vlimit ldc_z revneutral revvreg revband revr revx",
    "capcontrol": "capacitor element terminal type ptratio ctratio onsetting offsetting delay voltoverride vmin vmax "
    "ptphase ctphase vbus",
    "capacitor": "kv states",
    **dict.fromkeys((*_PROTECTION, "swtcontrol"), "switchedobj switchedterm"),
    **dict.fromkeys(("invcontrol", "expcontrol", "storagecontroller", "gendispatcher", "reactor", "fault"), ""),
}
_BY_ADMITTANCE = ("vsource", "line", "reactor", "capacitor", "fault")
_INDEXED = {"line": dss.Lines, "load": dss.Loads, "transformer": dss.Transformers}
_BY_POWER = ("generator", "pvsystem", "storage", "indmach012")


def resolve(statements: list[str]) -> dict[str, Any]:
    """The solved circuit, or the index of the statement that the engine refused and why."""
    dss.Text.Commands("clear\nset defaultbasefrequency=60")
    _code_units.cache_clear()
    for index, statement in enumerate(statements):
        try:
            if statement == "solve":
                _solve()
            elif statement:
                dss.Text.Command(statement)
        except Exception as error:
            return {"refused": (index, str(error.args[-1]))}
    settled = _solve()
    converged = _polish()
    answer: dict[str, Any] = {
        "settled": settled,
        "converged": converged,
        "tolerance_pu": dss.Solution.Convergence(),
        "rough": dss.Solution.Convergence() > max(LOOSER_TOLERANCES),  # looser than the engines accept
        "controls": dss.Solution.ControlMode() != -1,
        "frequency_hz": dss.Solution.Frequency(),
        "load_scale": dss.Solution.LoadMult(),
        "bases_kv": list(dss.Settings.VoltageBases()),
        "voltages": _voltages(),
        "elements": {kind: list(_elements(kind)) for kind in (*_PROPERTIES, "line", "load", "transformer")},
    }
    if not converged:
        answer["runaway"] = _runaway()
    _read_idle_admittances(answer["elements"])
    return answer


def _each(kind: str) -> Iterator[str]:
    """Makes each element of a class active in turn, the disabled ones too."""
    dss.Circuit.SetActiveClass(kind)
    for index, name in enumerate(dss.ActiveClass.AllNames() if dss.ActiveClass.Count() else (), 1):
        if kind in _INDEXED:  # finding by name takes longer the more there are
            _INDEXED[kind].Idx(index)
            if _INDEXED[kind].Name() != name:
                raise LookupError(f"{kind}.{name} is not where OpenDSS lists it")
        else:
            dss.Circuit.SetActiveElement(f"{kind}.{name}")
        yield name


def _solve() -> bool:
    """False if the controls did not settle. Protection does not trip."""
    for kind in _PROTECTION:
        for _ in _each(kind):
            dss.CktElement.Enabled(False)
    dss.Text.Command("set maxiterations=100 maxcontroliter=200")
    try:
        dss.Text.Command("solve")
    except Exception as error:
        if error.args[:1] != (CONTROLS_DID_NOT_SETTLE,):
            raise
        return False
    return True


def _polish() -> bool:
    """Solve again at the same taps, as tightly as rounding allows."""
    for tolerance in (1e-9, 1e-7, 1e-4):
        dss.Solution.Convergence(tolerance)
        with contextlib.suppress(Exception):
            dss.Solution.SolveNoControl()
            if dss.Solution.Converged() and np.isfinite(dss.Circuit.AllBusVolts()).all():
                return True
    return False


def _complex(parts: Any) -> Any:
    return np.array(parts, dtype=float).view(complex)


def _admittance() -> bytes:
    return bytes(_complex(dss.CktElement.YPrim()).tobytes())


def _voltages() -> dict[str, complex]:
    return dict(zip(dss.Circuit.AllNodeNames(), _complex(dss.Circuit.AllBusVolts()).tolist(), strict=True))


def _runaway() -> str | None:
    """The bus whose voltage the iteration first drives far from its value with every load an impedance."""
    with contextlib.suppress(Exception), np.errstate(all="ignore"):
        dss.Solution.SolveDirect()
        start = np.abs(_complex(dss.Circuit.AllBusVolts()))
        dss.Text.Command("set maxiterations=1 miniterations=1")
        for _ in range(200):
            dss.Solution.SolveNoControl()
            moved = np.abs(np.abs(_complex(dss.Circuit.AllBusVolts())) - start) / (start + 10)
            if not moved.max() < 0.5:
                break
        if np.isfinite(moved).any():
            return str(dss.Circuit.AllNodeNames()[np.nanargmax(moved)].partition(".")[0])
    return None


def _elements(kind: str) -> Iterator[dict[str, Any]]:
    element = dss.CktElement
    for name in _each(kind):
        found = {"name": name, "enabled": element.Enabled()}
        found |= {quantity: dss.Properties.Value(quantity) for quantity in _PROPERTIES.get(kind, "").split()}
        if kind in (*_BY_ADMITTANCE, *_BY_POWER, "load", "transformer"):
            width, buses = element.NumConductors(), element.BusNames()
            found |= {"buses": buses, "phases": element.NumPhases(), "conductors": width}
            found["open"] = [
                conductor
                for terminal in range(1, len(buses) + 1)
                if element.IsOpen(terminal, 0)
                for conductor in range(width)
                if element.IsOpen(terminal, conductor + 1)
            ]
        if kind in _BY_ADMITTANCE:
            found["admittance"] = _admittance() if found["enabled"] and not found["open"] else None
        if kind in ("line", "reactor", "capacitor"):
            found |= {"normamps": element.NormalAmps(), "emergamps": element.EmergAmps()}
        if kind in _BY_POWER and found["enabled"]:
            powers_kva = _complex(element.Powers())
            found["kva_drawn"] = complex(powers_kva.sum())
            found["uneven_kva"] = float(np.ptp(np.abs(powers_kva[: found["phases"]])))
        if kind in _DETAILS:
            found |= _DETAILS[kind]()
        yield found


@cache
def _code_units(code: str) -> int:
    line = dss.Lines.Idx()
    dss.LineCodes.Name(code)
    units = int(dss.LineCodes.Units())
    dss.Lines.Idx(line)  # so that properties are the line's again
    return units


def _line() -> dict[str, Any]:
    lines = dss.Lines
    code, geometry, units = lines.LineCode(), lines.Geometry(), int(lines.Units())
    code_units = _code_units(code) if code else 0
    return {
        "code": f"linecode.{code}" if code else f"linegeometry.{geometry}" if geometry else "",
        "length": lines.Length(),
        "units": units or code_units,
        "code_units": code_units,
        "switch": lines.IsSwitch(),
        "underground": dss.Properties.Value("linetype").lower().startswith("ug"),
    }


def _load() -> dict[str, Any]:
    loads = dss.Loads
    model = int(loads.Model())
    return {
        "kv": loads.kV(),
        "kw": loads.kW(),
        "kvar": loads.kvar(),
        "conn": "delta" if loads.IsDelta() else "wye",
        "model": model,
        "variable": int(loads.Status()) == 0,
        "limits_pu": (loads.Vminpu(), loads.Vmaxpu()),
        "v_low_pu": float(dss.Properties.Value("vlowpu")),
        "terms": list(loads.ZipV()) if model == 8 else [loads.CVRwatts(), loads.CVRvars()] if model == 4 else [],
    }


def _transformer() -> dict[str, Any]:
    unit = dss.Transformers
    windings = []
    for number in range(1, unit.NumWindings() + 1):
        unit.Wdg(number)
        windings.append(
            {
                "delta": unit.IsDelta(),
                "kv": unit.kV(),
                "kva": unit.kVA(),
                "r_pct": unit.R(),
                "tap": unit.Tap(),
                "taps": (unit.MinTap(), unit.MaxTap(), unit.NumTaps()),
                "neutral_ohm": complex(unit.Rneut(), unit.Xneut()),
            }
        )
    texts = ("xscarray", "%noloadloss", "%imag", "leadlag", "normhkva", "emerghkva")
    return {"windings": windings} | {quantity: dss.Properties.Value(quantity) for quantity in texts}


_DETAILS = {"line": _line, "load": _load, "transformer": _transformer}


def _read_idle_admittances(elements: dict[str, list[dict[str, Any]]]) -> None:
    """An open line or a capacitor that is off has no admittance until it is put in service."""
    idle = []
    for kind in ("line", "reactor", "capacitor"):
        for found in elements[kind]:
            key, off = f"{kind}.{found['name']}", kind == "capacitor" and "1" not in found["states"]
            if off or found["admittance"] is None:
                idle.append((key, found))
                dss.Circuit.SetActiveElement(key)
                dss.CktElement.Enabled(True)
                for terminal in range(dss.CktElement.NumTerminals()):
                    dss.CktElement.Close(terminal + 1, 0)
                if off:
                    dss.Text.Command(f"edit {key} states={found['states'].replace('0', '1')}")
    if idle:
        dss.Solution.BuildYMatrix(2, True)
    for key, found in idle:
        dss.Circuit.SetActiveElement(key)
        found["admittance"] = _admittance()
