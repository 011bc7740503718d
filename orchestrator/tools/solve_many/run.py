"""`solve_many`: a power flow for each row of a table."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from orchestrator.engines import DEFAULT_TIMEOUT_S
from orchestrator.engines.controls import hunting_warnings
from orchestrator.engines.panel import Panel
from orchestrator.engines.readings import Readings
from orchestrator.model.errors import Faults, InputError, did_you_mean
from orchestrator.model.feeder import Feeder
from orchestrator.model.state import Dispatch, State
from orchestrator.operations.islands import with_formers
from orchestrator.operations.limits import Rules
from orchestrator.operations.verdict import verdict_of
from orchestrator.scenario.scenario import PathLike, Scenario, resolve_any
from orchestrator.tools.solve_many.result import SolveManyResult
from orchestrator.topology.circuit import energise, with_der_parts

_FIGURES = ("v_min_pu", "v_max_pu", "losses_kw", "loading_max_pct", "served_kw")
_NODES_AT_ONCE = 8_000_000  # for each thread; it bounds the memory beside the tables
_Solved = tuple[pd.DataFrame, NDArray[np.complex128] | None, list[str]]  # with the warnings


@dataclass
class _Rows:
    closed: NDArray[np.bool_]
    load_scale: NDArray[np.float64]
    dispatch_kva: NDArray[np.complex128]
    damages: list[frozenset[str]]  # the distinct ones
    damage: NDArray[np.intp]  # which of them each row has


def solve_many(
    model: Feeder | Scenario | PathLike,
    states: pd.DataFrame,
    *,
    case: str | None = None,
    engine: str | Sequence[str] = "native",
    fixed_taps: bool = False,
    threads: int = 1,
    voltages: bool = False,
    timeout_s: float = DEFAULT_TIMEOUT_S,
) -> SolveManyResult:
    """Solve each row of a table as `solve` would. A row that fails is flagged, and the rest go on.

    Args:
        model: A `Scenario` or `Feeder`, the path of a scenario or model, or a bundled name.
        states: Each column is a switch (true is closed), `load_scale`, `damage` (elements, as a list or space-
            separated), `kw:DER` or `kvar:DER`. Whatever has no column stays as it normally is.
        case: One of the scenario's cases; the first unless given.
        engine: A name or several, the first being the reference.
        fixed_taps: Keep regulators and capacitors as the model has them.
        threads: How many rows are solved at once.
        voltages: Keep every node's voltage.
        timeout_s: The most that one solve may take.

    Returns:
        A result with the table `summary`, and with `voltages_pu` and `angles_deg` if they were asked for. Each has the
        index of `states`.
    """
    if threads < 1:
        raise InputError(f"threads must be at least 1, not {threads}")
    scenario = resolve_any(model)
    feeder, states = scenario.feeder(case), pd.DataFrame(states)
    rows = _read(feeder, states)
    with Panel(engine, timeout_s) as panel:
        if list(panel.versions) == ["native"]:
            solved = _natively(feeder, scenario.rules, rows, not fixed_taps, voltages, threads)
        else:
            solved = _one_by_one(panel, feeder, scenario.rules, rows, not fixed_taps, voltages, threads)
        record = scenario.record(panel)
    summary, phasors_pu, warnings = solved
    summary.index = states.index
    magnitudes = angles = None
    if phasors_pu is not None:
        nodes = [f"{bus}.{phase}" for bus, phase in feeder.nodes]
        magnitudes = pd.DataFrame(abs(phasors_pu), states.index, nodes, copy=False)
        angles = pd.DataFrame(np.angle(phasors_pu, deg=True), states.index, nodes, copy=False).where(magnitudes > 0)
    return SolveManyResult(
        **record,
        assumptions=("In an island one DER holds 1.0 pu, and no load is shed.",) if feeder.ders else (),
        warnings=(*panel.warnings, *scenario.doubts, *feeder.notes, *dict.fromkeys(warnings)),
        summary=summary,
        voltages_pu=magnitudes,
        angles_deg=angles,
    )


def _natively(feeder: Feeder, rules: Rules, rows: _Rows, controls: bool, voltages: bool, threads: int) -> _Solved:
    from orchestrator.operations.screening import Screen

    screen, damaged = Screen(feeder, rules, solve_all=True), None
    if any(rows.damages):
        from scipy import sparse

        damages = [with_der_parts(feeder, keys) for keys in rows.damages]
        columns = [screen.column[key] for keys in damages for key in keys]
        firsts = np.cumsum([0, *map(len, damages)])
        shape = (len(rows.damages), len(screen.column))
        damaged = sparse.csr_array((np.ones(len(columns), bool), columns, firsts), shape)
    count, kinds = (
        len(rows.closed),
        {"converged": bool, **dict.fromkeys(_FIGURES, float), "feasible": bool, "code": object},
    )
    found_by_name: dict[str, Any] = {name: np.empty(count, kind) for name, kind in kinds.items()}
    phasors_pu = np.empty((count, len(feeder.nodes)), complex) if voltages else None
    step = threads * max(_NODES_AT_ONCE // len(feeder.nodes), 64)
    hunting: dict[str, None] = {}
    for block in (slice(start, start + step) for start in range(0, count, step)):
        found = screen.run_arrays(
            rows.closed[block],
            damaged=None if damaged is None else damaged[rows.damage[block]],
            load_scale=rows.load_scale[block],
            dispatch_kva=rows.dispatch_kva[block],
            controls=controls,
            voltages=voltages,
            threads=threads,
        )
        hunting |= dict.fromkeys(screen.hunting(found))
        for name, cells in found_by_name.items():
            cells[block] = getattr(found, name)
        if phasors_pu is not None:
            phasors_pu[block] = found.voltages_pu
    found_by_name["verdict"] = found_by_name.pop("code")
    checked = found_by_name["converged"] | (found_by_name["verdict"] == "not_converged")
    found_by_name["verified_by"] = np.array(["", "native"], object)[checked.astype(np.int8)]
    return pd.DataFrame(found_by_name, copy=False), phasors_pu, hunting_warnings(hunting)


def _one_by_one(
    panel: Panel, feeder: Feeder, rules: Rules, rows: _Rows, controls: bool, voltages: bool, threads: int
) -> _Solved:
    phasors_pu = np.full((len(rows.closed), len(feeder.nodes)), math.nan, complex) if voltages else None

    warnings: set[str] = set()

    def solve(row: int) -> tuple[Any, ...]:
        state = State(
            open_switches=frozenset(feeder.switches[column].name for column in np.flatnonzero(~rows.closed[row])),
            damaged=rows.damages[rows.damage[row]],
            dispatch=tuple(
                Dispatch(der=der.name, kw=kva.real, kvar=kva.imag)
                for der, kva in zip(feeder.ders, rows.dispatch_kva[row].tolist(), strict=True)
            ),
            load_scale=float(rows.load_scale[row]),
        )
        circuit = energise(feeder, with_formers(feeder, state))
        flows = panel.solve(circuit, controls) if circuit.live.sources else ()
        verdict = verdict_of(circuit, flows, rules, keep_models=False)
        warnings.update(verdict.warnings)
        solved = [flow for flow in flows if flow.solved]
        if solved and phasors_pu is not None:
            live_pu = Readings(circuit, solved[0]).voltages_pu
            phasors_pu[row] = [live_pu.get(node, 0) for node in feeder.nodes]
        figures = (getattr(verdict, name) for name in _FIGURES)
        return (bool(solved), *figures, verdict.feasible, verdict.code, " ".join(verdict.verified_by))

    with ThreadPoolExecutor(threads) as pool:
        cells = list(pool.map(solve, range(len(rows.closed))))
    summary = pd.DataFrame(cells, columns=["converged", *_FIGURES, "feasible", "verdict", "verified_by"])
    return summary, phasors_pu, sorted(warnings)


def _read(feeder: Feeder, states: pd.DataFrame) -> _Rows:
    count, faults = len(states), Faults()
    rows = _Rows(
        closed=np.array([[switch.closed for switch in feeder.switches]], bool).repeat(count, 0),
        load_scale=np.ones(count),
        dispatch_kva=np.array([[complex(der.kw, der.kvar) for der in feeder.ders]], complex).repeat(count, 0),
        damages=[frozenset()],
        damage=np.zeros(count, np.intp),
    )
    switches = {switch.name: column for column, switch in enumerate(feeder.switches)}
    ders = {der.name: column for column, der in enumerate(feeder.ders)}
    seen: dict[str, str] = {}
    for label, values in states.items():
        meaning = heading = str(label)
        quantity, _, der = heading.partition(":")
        with faults.at("states"):
            if heading == "load_scale":
                rows.load_scale = _numbers(values, least=0)
            elif heading == "damage":
                rows.damages, rows.damage = _damages(feeder, values)
            elif quantity in ("kw", "kvar") and der and heading not in switches:
                if der not in ders:
                    raise InputError(f'DER "{der}" is not in the feeder{did_you_mean(der, ders)}')
                part = rows.dispatch_kva.real if quantity == "kw" else rows.dispatch_kva.imag
                part[:, [ders[each.name] for each in feeder.ders if each.part_of == f"der {der}"]] = 0
                part[:, ders[der]] = _numbers(values)
            else:
                meaning = heading if heading in switches else _switch_name(feeder, heading)
                rows.closed[:, switches[meaning]] = _flags(values)
            if meaning in seen:
                raise InputError(f'the columns "{seen[meaning]}" and "{heading}" set the same thing')
            seen[meaning] = heading
    faults.raise_any()
    return rows


def _switch_name(feeder: Feeder, heading: str) -> str:
    try:
        return feeder.find_switch(heading).name
    except InputError:
        if hint := did_you_mean(heading, ("load_scale", "damage")):
            raise InputError(f'the column "{heading}" is not a switch{hint}') from None
        raise


def _flags(values: pd.Series[Any]) -> NDArray[np.bool_]:
    if values.dtype != bool:
        _require(values, values.isin([0, 1, False, True]).to_numpy(bool), "true or false")
    return values.to_numpy(bool)


def _numbers(values: pd.Series[Any], least: float = -math.inf) -> NDArray[np.float64]:
    numbers = pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=math.nan)
    _require(
        values,
        np.isfinite(numbers) & (numbers >= least),
        f"a number of at least {least:g}" if least > -math.inf else "a number",
    )
    return numbers


def _require(values: pd.Series[Any], good: NDArray[np.bool_], wanted: str) -> None:
    if not good.all():
        row = int(good.argmin())
        raise InputError(f'in row {values.index[row]}, {values.name} is "{values.iloc[row]}", not {wanted}')


def _damages(feeder: Feeder, values: pd.Series[Any]) -> tuple[list[frozenset[str]], NDArray[np.intp]]:
    """Names are looked up once each, however many rows have them."""
    try:
        which, cells = pd.factorize(values)
    except TypeError:  # lists and sets
        which, cells = pd.factorize(values.map(lambda cell: tuple(cell) if pd.api.types.is_list_like(cell) else cell))
    keys: dict[str, str] = {}

    def key_of(name: str) -> str:
        if name not in keys:
            keys[name] = name if name in feeder.by_key else feeder.find_element(name).key
        return keys[name]

    def names_in(cell: Any) -> list[str]:
        if pd.api.types.is_list_like(cell):
            return list(map(str, cell))
        text = f"{cell:.15g}" if isinstance(cell, float) else str(cell)
        return [text] if text in feeder.by_key else [name.strip('"') for name in re.findall(r'"[^"]*"|\S+', text)]

    return [frozenset(), *(frozenset(map(key_of, names_in(cell))) for cell in cells)], which + 1
