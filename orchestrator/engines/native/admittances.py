"""Each element as an admittance matrix over its terminals, in siemens. Nothing here comes from a simulator."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orchestrator.model.elements import (
    NEGLIGIBLE_OHM,
    Bus,
    Capacitor,
    Leg,
    Line,
    Node,
    Regulator,
    Source,
    Transformer,
)
from orchestrator.topology.angles import delta_direction

Siemens = NDArray[np.complex128]
Coil = tuple[Node | None, Node | None]  # None is the ground

# A delta or floating winding is tied to the ground by this share of its rating, or its voltages would be undefined.
_ANTI_FLOAT = 1e-6
_REGULATOR_VA = 1e6  # the rating of a leg, for that purpose


class Primitive(NamedTuple):
    """`variants[k] @ voltages` is the current into each terminal when the element is in its k-th condition."""

    terminals: tuple[Node, ...]
    variants: Siemens


def line_primitives(lines: Sequence[Line], frequency_hz: float) -> list[Primitive]:
    """Pi sections. The bits of a variant's number are the conductors that are dead, and so absent."""
    found: dict[int, Primitive] = {}
    for size in {len(line.phases) for line in lines}:
        rows = [row for row, line in enumerate(lines) if len(line.phases) == size]
        ohm = np.tile(NEGLIGIBLE_OHM * (1 + 1j) * np.eye(size), (len(rows), 1, 1))
        shunt = np.zeros_like(ohm)
        coded = [(at, code, lines[row].length_km) for at, row in enumerate(rows) if (code := lines[row].code)]
        if coded:
            places, codes, lengths_km = zip(*coded, strict=True)
            km = np.array(lengths_km)[:, None, None]
            r, x, c = np.array([(code.r_ohm_per_km, code.x_ohm_per_km, code.c_nf_per_km) for code in codes]).swapaxes(
                0, 1
            )
            ohm[list(places)] = (r + 1j * x) * km
            shunt[list(places)] = 1j * math.pi * frequency_hz * 1e-9 * c * km
        variants = np.zeros((len(rows), 2**size - 1, 2 * size, 2 * size), complex)
        for dead in range(2**size - 1):
            live = np.array([not dead >> conductor & 1 for conductor in range(size)])
            kept = np.outer(live, live)
            series = np.linalg.inv(np.where(kept, ohm, np.eye(size))) * kept
            variants[:, dead] = np.block([[series + shunt * kept, -series], [-series, series + shunt * kept]])
        for row, own in zip(rows, variants, strict=True):
            found[row] = Primitive(tuple((bus, phase) for bus in lines[row].buses for phase in lines[row].phases), own)
    return [found[row] for row in range(len(lines))]


def transformer_primitives(transformer: Transformer, separate_cores: bool) -> list[Primitive]:
    """The whole transformer, or one primitive for each core. A floating star point is a terminal after the others."""
    windings = transformer.windings
    core_count = len(windings[0].legs)
    core_va = 1000 * transformer.kva / core_count
    between_coils = _core_siemens(
        tuple(1000 * winding.leg_kv * winding.tap_pu for winding in windings),
        tuple(winding.r_pct for winding in windings),
        transformer.x_pct,
        complex(transformer.no_load_loss_pct, -transformer.magnetizing_pct),
        core_va,
    )
    cores = [[coil_ends(transformer, index, core) for index in range(len(windings))] for core in range(core_count)]
    to_ground: list[tuple[Node | None, complex]] = []
    if any(winding.connection != "wye" for winding in windings):
        for index, winding in enumerate(windings):
            ends = [end for core in cores for end in core[index]]
            ends += [cores[0][index][1]] if winding.connection == "floating_wye" else []
            to_ground += [(end, _anti_float(core_va, 1000 * winding.leg_kv)) for end in ends]
    groups = [[core] for core in cores] if separate_cores else [cores]
    return [_joined(group, between_coils[None], to_ground) for group in groups]


def regulator_primitives(regulator: Regulator, bus: Bus) -> list[Primitive]:
    """An impedance, then an ideal ratio; a variant for each of `tap_range`. Wye legs are separate primitives."""
    ratios = 1 + np.array(tap_range(regulator)) * regulator.step_pu
    turns = np.stack([np.ones_like(ratios), -1 / ratios], axis=1)
    ohm = complex(regulator.r_ohm, regulator.x_ohm) or NEGLIGIBLE_OHM
    between_coils = (turns[:, :, None] * turns[:, None, :] / ohm).astype(complex)
    cores = [[_across(end, leg) for end in regulator.buses] for leg in regulator.legs]
    if regulator.connection == "wye":
        return [_joined([core], between_coils) for core in cores]
    siemens = _anti_float(_REGULATOR_VA, 1000 * bus.nameplate_kv(regulator.phases, "delta"))
    return [_joined(cores, between_coils, [(end, siemens) for core in cores for coil in core for end in coil])]


def tap_range(regulator: Regulator) -> range:
    """With neutral, at which a back-fed regulator is locked."""
    return range(min(regulator.min_tap, 0), max(regulator.max_tap, 0) + 1)


def capacitor_primitives(bank: Capacitor) -> list[Primitive]:
    siemens = 1j * bank.kvar / len(bank.legs) / (1000 * bank.leg_kv**2)
    return [_joined([[_across(bank.bus, leg)]], np.array([[[siemens]]])) for leg in bank.legs]


def source_primitive(source: Source, bus: Bus) -> tuple[Primitive, Siemens]:
    """Its Norton equivalent: the admittance, and the current that it drives into each terminal."""
    size = len(source.phases)
    mutual_ohm = (source.z0_ohm - source.z1_ohm) / 3 if size == 3 else 0
    siemens = np.linalg.inv(np.eye(size) * complex(source.z1_ohm) + mutual_ohm).astype(complex)
    voltages_v = [1000 * bus.kv_ln * source.voltages_pu[phase] for phase in source.phases]
    return Primitive(tuple((source.bus, phase) for phase in source.phases), siemens[None]), siemens @ voltages_v


def is_star_point(node: Node) -> bool:
    return node[1].startswith("star ")


@lru_cache(maxsize=1024)
def _core_siemens(
    coils_v: tuple[float, ...], r_pct: tuple[float, ...], x_pct: tuple[float, ...], core_pct: complex, core_va: float
) -> Siemens:
    """The admittance between the coils of one core, from the short-circuit impedance of each pair."""
    pairs = ((0, 1), (0, 2), (1, 2))
    z = [complex(r_pct[first] + r_pct[second], x) / 100 for (first, second), x in zip(pairs, x_pct, strict=False)]
    from_first = [[z[0]]] if len(z) == 1 else [[z[0], shared := (z[0] + z[1] - z[2]) / 2], [shared, z[1]]]
    drops = np.hstack([np.ones((len(from_first), 1)), -np.eye(len(from_first))])
    per_unit = drops.T @ np.linalg.inv(from_first) @ drops
    per_unit[1, 1] += core_pct / 100
    return np.asarray(per_unit * core_va / np.outer(coils_v, coils_v), complex)


def coil_ends(transformer: Transformer, index: int, core: int) -> Coil:
    winding = transformer.windings[index]
    start = (winding.bus, winding.phases[core])
    if winding.connection == "floating_wye":
        return start, (winding.bus, f"star {index} of {transformer.name}")
    if winding.connection == "wye":
        return (None, start) if winding.phases == ("s2",) else (start, None)
    step = delta_direction(transformer, winding) if len(winding.phases) == 3 else 1
    return start, (winding.bus, winding.phases[(core + step) % len(winding.phases)])


def _across(bus: str, leg: Leg) -> Coil:
    return (bus, leg[0]), (bus, leg[1]) if leg[1] else None


def _anti_float(rating_va: float, coil_v: float) -> complex:
    return -0.5j * _ANTI_FLOAT * rating_va / coil_v**2


def _joined(
    cores: Sequence[Sequence[Coil]], between_coils: Siemens, to_ground: Sequence[tuple[Node | None, complex]] = ()
) -> Primitive:
    """Identical cores, with their coils connected to terminals."""
    ends = dict.fromkeys(end for coils in zip(*cores, strict=True) for coil in coils for end in coil if end)
    terminals = tuple(sorted(ends, key=is_star_point))
    incidence = np.array(
        [[[(start == node) - (end == node) for node in terminals] for start, end in core] for core in cores], float
    )
    variants = np.sum([each.T @ between_coils @ each for each in incidence], axis=0)
    for node, siemens in to_ground:
        if node:
            variants[:, terminals.index(node), terminals.index(node)] += siemens
    return Primitive(terminals, variants)
