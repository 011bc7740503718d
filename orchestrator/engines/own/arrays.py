"""A feeder as the plain arrays that a user's solver is given."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from orchestrator.engines.native.admittances import coil_ends, is_star_point
from orchestrator.model.demand import leg_voltages_pu, leg_zip
from orchestrator.model.elements import NEGLIGIBLE_OHM, SPLIT, Leg, Line, Node, Phases
from orchestrator.model.feeder import Feeder

Table = dict[str, Any]
COLUMN = {"a": 0, "b": 1, "c": 2, "s1": 0, "s2": 1}
GROUND, STAR_POINT = -1, -2


def plain_arrays(feeder: Feeder, assumed_v: Mapping[Node, complex] | None = None) -> dict[str, Table]:
    """Loads are given as they behave near the assumed voltages, or without those by their own model."""
    bus = {each.name: number for number, each in enumerate(feeder.buses)}
    return {
        "buses": _table(
            ((each.name, _mask(each.phases), 1000 * each.kv_ln, each.phases[0] in SPLIT) for each in feeder.buses),
            name=(str,),
            phases=(bool, 3),
            base_v=(float,),
            split=(bool,),
        ),
        "sources": _table(_sources(feeder, bus), bus=(int,), phases=(bool, 3), v=(complex, 3), z_ohm=(complex, 3, 3)),
        "lines": _table(
            (_line(line, bus, feeder.frequency_hz) for line in feeder.lines if line.closed),
            name=(str,),
            buses=(int, 2),
            phases=(bool, 3),
            z_ohm=(complex, 3, 3),
            y_siemens=(complex, 3, 3),
        ),
        "regulators": _table(
            (
                (unit.name, [bus[end] for end in unit.buses], _ends(leg), unit.ratio, complex(unit.r_ohm, unit.x_ohm))
                for unit in feeder.regulators
                for leg in unit.legs
            ),
            name=(str,),
            buses=(int, 2),
            ends=(int, 2),
            ratio=(float,),
            z_ohm=(complex,),
        ),
        "transformers": _table(
            _cores(feeder, bus),
            name=(str,),
            buses=(int, 3),
            ends=(int, 3, 2),
            coil_v=(float, 3),
            va=(float,),
            z_pu=(complex, 3),
            core_y_pu=(complex,),
        ),
        "loads": _table(
            (
                (shunt.key, bus[shunt.bus], _ends(leg), 1000 * shunt.leg_kv, 1000 * np.array(leg_zip(shunt, v_pu)))
                for shunt in feeder.shunts
                for leg, v_pu in zip(
                    shunt.legs, leg_voltages_pu(shunt, assumed_v) if assumed_v else [None] * 3, strict=False
                )
            ),
            name=(str,),
            bus=(int,),
            ends=(int, 2),
            rated_v=(float,),
            zip_va=(complex, 3),
        ),
    }


def _sources(feeder: Feeder, bus: Mapping[str, int]) -> Iterable[tuple[Any, ...]]:
    for source in feeder.sources:
        voltages_v, size = np.zeros(3, complex), len(source.phases)
        for phase, v_pu in source.voltages_pu.items():
            voltages_v[COLUMN[phase]] = 1000 * feeder.bus[source.bus].kv_ln * v_pu
        ohm = np.eye(size) * source.z1_ohm + ((source.z0_ohm - source.z1_ohm) / 3 if size == 3 else 0)
        yield bus[source.bus], _mask(source.phases), voltages_v, _padded(ohm, source.phases)


def _line(line: Line, bus: Mapping[str, int], frequency_hz: float) -> tuple[Any, ...]:
    ohm: Any = NEGLIGIBLE_OHM * (1 + 1j) * np.eye(len(line.phases))
    siemens: Any = 0
    if line.code:
        ohm = (np.array(line.code.r_ohm_per_km) + 1j * np.array(line.code.x_ohm_per_km)) * line.length_km
        siemens = 2j * math.pi * frequency_hz * 1e-9 * np.array(line.code.c_nf_per_km) * line.length_km
    ends = [bus[end] for end in line.buses]
    return line.name, ends, _mask(line.phases), _padded(ohm, line.phases), _padded(siemens, line.phases)


def _cores(feeder: Feeder, bus: Mapping[str, int]) -> Iterable[tuple[Any, ...]]:
    for unit in feeder.transformers:
        windings, absent = unit.windings, 3 - len(unit.windings)
        pairs = zip(((0, 1), (0, 2), (1, 2)), unit.x_pct, strict=False)
        z_pu = [complex(windings[first].r_pct + windings[second].r_pct, x) / 100 for (first, second), x in pairs]
        for core in range(len(windings[0].legs)):
            coils = [coil_ends(unit, index, core) for index in range(len(windings))]
            yield (
                unit.name,
                [bus[winding.bus] for winding in windings] + [-1] * absent,
                [[_end(node) for node in coil] for coil in coils] + [[GROUND, GROUND]] * absent,
                [1000 * winding.leg_kv * winding.tap_pu for winding in windings] + [0] * absent,
                1000 * unit.kva / len(windings[0].legs),
                z_pu + [0] * 2 * absent,
                complex(unit.no_load_loss_pct, -unit.magnetizing_pct) / 100,
            )


def _end(node: Node | None) -> int:
    return GROUND if node is None else STAR_POINT if is_star_point(node) else COLUMN[node[1]]


def _ends(leg: Leg) -> list[int]:
    return [COLUMN[leg[0]], COLUMN[leg[1]] if leg[1] else GROUND]


def _mask(phases: Phases) -> list[bool]:
    return [column in [COLUMN[phase] for phase in phases] for column in range(3)]


def _padded(matrix: Any, phases: Phases) -> Any:
    padded, columns = np.zeros((3, 3), complex), [COLUMN[phase] for phase in phases]
    padded[np.ix_(columns, columns)] = matrix
    return padded


def _table(rows: Iterable[tuple[Any, ...]], **columns: tuple[Any, ...]) -> Table:
    """Each column is given as its type and the shape of one cell."""
    listed = list(rows)
    return {
        name: np.array([row[index] for row in listed], kind).reshape(len(listed), *shape)
        for index, (name, (kind, *shape)) in enumerate(columns.items())
    }
