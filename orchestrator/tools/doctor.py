"""`feeder doctor`: each engine solves a circuit whose answer is known in closed form."""

from __future__ import annotations

from contextlib import closing
from typing import NamedTuple

from orchestrator.engines.audit import audited
from orchestrator.engines.panel import engine_names, make_engine
from orchestrator.model.elements import ABC, SQRT3, Bus, Line, LineCode, Load, Source
from orchestrator.model.errors import EngineError, InputError
from orchestrator.model.feeder import Feeder

_KV_LN, _LINE_OHM, _LOAD_OHM = 2.4, 1 + 2j, 40 + 10j
_TOLERANCE_PU = 1e-6


class Diagnosis(NamedTuple):
    engine: str
    works: bool
    detail: str


def diagnose(name: str) -> Diagnosis:
    feeder = _voltage_divider()
    try:
        with closing(make_engine(name)) as engine:
            version = engine.version()
            flow = audited(feeder, engine.solve(feeder, controls=False))
    except (EngineError, InputError) as error:
        return Diagnosis(name, False, f"does not start: {error}")
    if not flow.solved:
        return Diagnosis(name, False, f"{version}: {flow.message}")
    error_pu = abs(flow.voltages_v["load", "a"] / (1000 * _KV_LN) - _LOAD_OHM / (_LINE_OHM + _LOAD_OHM))
    if not error_pu < _TOLERANCE_PU:
        return Diagnosis(name, False, f"{version}: off by {error_pu:.2g} pu on a voltage divider")
    return Diagnosis(name, True, version)


def doctor() -> list[Diagnosis]:
    return [diagnose(name) for name in engine_names()]


def _voltage_divider() -> Feeder:
    load_kva = 3000 * _KV_LN**2 / _LOAD_OHM.conjugate()
    code = LineCode.symmetric("line", ABC, _LINE_OHM)
    return Feeder(
        name="doctor",
        buses=tuple(Bus(name=name, phases=ABC, kv_ln=_KV_LN) for name in ("source", "load")),
        sources=(Source(name="grid", bus="source"),),
        lines=(Line(name="line", from_bus="source", to_bus="load", phases=ABC, code=code, length_km=1),),
        loads=(
            Load(
                name="load",
                bus="load",
                phases=ABC,
                kv=_KV_LN * SQRT3,
                kw=load_kva.real,
                kvar=load_kva.imag,
                model="impedance",
            ),
        ),
    )
