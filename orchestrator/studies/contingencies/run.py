"""`feeder contingencies`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import pandas as pd

from orchestrator.engines.controls import hunting_warnings
from orchestrator.engines.panel import Panel
from orchestrator.formats.tables.cells import name_list
from orchestrator.formats.tables.headings import Layout, Words
from orchestrator.formats.tables.sheet import read_table
from orchestrator.formats.text import recording_inputs
from orchestrator.model.errors import Fault, Faults, InputError, did_you_mean, listing
from orchestrator.model.feeder import Feeder
from orchestrator.operations.damage import DamageNames, damage_of
from orchestrator.operations.load_blocks import Value
from orchestrator.operations.restoration.confirming import (
    Check,
    check_of,
    checkers,
    judged,
    remarks,
)
from orchestrator.operations.restoration.confirming import confirm as confirm_plan
from orchestrator.operations.restoration.reasons import why_lost
from orchestrator.operations.restoration.search import Plan, Problem
from orchestrator.operations.tables import agreement_table
from orchestrator.operations.verdict import Verdict
from orchestrator.scenario.scenario import PathLike, Scenario, resolve
from orchestrator.studies.common.restoring import plan_cells, problem_of
from orchestrator.studies.common.session import RunOptions, Session, describing_options, running
from orchestrator.studies.contingencies.result import ContingencyResult, Details

KINDS = ("line", "bus", "transformer", "regulator", "der", "source")
MAX_OUTAGES = 1_000_000
DEFAULT_CONFIRMED = 30


_OUTAGES_IN_A_TASK = 8  # the native engine solves their baselines together
_COLUMNS = ["critical_kw_lost", "kw_lost", "switch_operations", "verified_by", "critical_loads_lost", "to_open"]
_COLUMNS += ["to_close", "grid_forming", "proven_optimal", "reason", "customers_lost", "baseline_kw_lost"]
_COLUMNS += ["baseline_customers_lost", "bound_kw"]
Damage = frozenset[str]


class _Outcome(NamedTuple):
    """A plan without its state, since a ranking may hold a great many."""

    cells: tuple[Any, ...]  # as `_COLUMNS`
    severity: tuple[float, Value, int]
    critical_lost: dict[str, str]  # with the reasons, for a single outage
    check: Check | None = None  # kept where finding the plan again would be slow
    hunting: tuple[str, ...] = ()


@describing_options
def contingencies(
    scenario: Scenario | Feeder | PathLike,
    *,
    case: str | None = None,
    depth: int = 1,
    kinds: Sequence[str] | None = None,
    outages: Iterable[str | Iterable[str]] | PathLike | None = None,
    confirm: int = DEFAULT_CONFIRMED,
    **options: Unpack[RunOptions],
) -> ContingencyResult:
    """Rank outages, worst first, by what the best restoration loses.

    Args:
        scenario: A `Scenario` or `Feeder`, the path of a scenario or model, or a bundled name.
        case: One of the scenario's cases; the first unless given.
        depth: Up to this many elements are out at once.
        kinds: Of `line`, `bus`, `transformer`, `regulator`, `der` and `source`; all unless given.
        outages: Instead of `depth` and `kinds`, a list of outages, or the path of a table with a `damage` column.
        confirm: The native engine finds every plan, and the simulators check this many of the worst.
        **options: See `RunOptions`.

    Returns:
        A result with the tables `contingencies`, `single_points` and `agreement`.
    """
    resolved = resolve(scenario, or_model=True)
    case = resolved.case_named(case)
    feeder = resolved.feeder(case)
    if confirm < 0:
        raise InputError(f"confirm must be 0 or more, not {confirm}")
    if outages is not None and (depth != 1 or kinds):
        raise InputError("give either a list of outages, or a depth and kinds")
    with recording_inputs() as hashes:
        damages = _every_outage(feeder, depth, kinds or KINDS) if outages is None else _listed(feeder, outages)
    with running(resolved, options) as session:
        problem = problem_of(session, feeder)
        first_with: dict[Hashable, Damage] = {}
        # A zone is named after a branch in it, if any is among the outages.
        by_name = sorted(damages, key=lambda damaged: (len(damaged), any(key.startswith("bus ") for key in damaged)))
        zone = {damaged: first_with.setdefault(problem.restorer().effect(damaged), damaged) for damaged in by_name}
        outcomes = _restored(session, problem, list(first_with.values()))
        confirmed = _confirm_worst(session, problem, outcomes, confirm)
    session.warnings += hunting_warnings(dict.fromkeys(key for each in outcomes.values() for key in each.hunting))
    names = DamageNames(feeder)
    worst_first = sorted(outcomes, key=lambda damaged: outcomes[damaged].severity, reverse=True)
    for damaged in (each for each in worst_first if each in confirmed):
        verdict = confirmed[damaged]
        session.map.add("Worst outages", names(damaged), feeder, verdict, f"{verdict.kw_lost:,.0f} kW lost")
    place = {damaged: number for number, damaged in enumerate(worst_first)}
    damages.sort(key=lambda damaged: place[zone[damaged]])
    table = pd.DataFrame([outcomes[zone[damaged]].cells for damaged in damages], columns=_COLUMNS)
    table.insert(0, "damage", [names(damaged) for damaged in damages])
    table.insert(0, "rank", range(1, len(table) + 1))
    table["zone"] = [names(zone[damaged]) for damaged in damages]
    points = [
        (bus, row["damage"], reason, row["verified_by"], row["zone"])
        for bus in problem.rules.critical
        for damaged, row in zip(damages, table[["damage", "verified_by", "zone"]].to_dict("records"), strict=True)
        if len(damaged) == 1 and (reason := outcomes[zone[damaged]].critical_lost.get(bus))
    ]
    record = session.record(
        Details(case=case, distinct_outages=len(outcomes), critical_loads=list(problem.rules.critical))
    )
    record["inputs"] = {**record["inputs"], **{path.name: digest for path, digest in hashes.items()}}
    return ContingencyResult(
        contingencies=table,
        single_points=pd.DataFrame(points, columns=["critical_load", "damage", "reason", "verified_by", "zone"]),
        agreement=agreement_table((({"damage": names(key)}, each) for key, each in confirmed.items()), ["damage"]),
        **record,
    )


def _every_outage(feeder: Feeder, depth: int, kinds: Sequence[str]) -> list[frozenset[str]]:
    for kind in [kinds] if isinstance(kinds, str) else kinds:
        if kind not in KINDS:
            raise InputError(f'"{kind}" is none of {listing(KINDS)}{did_you_mean(kind, KINDS)}')
    if not 1 <= depth <= 10:
        raise InputError(f"depth must be from 1 to 10, not {depth}")
    keys = [element.key for element in feeder.elements() if element.kind in kinds and not element.part_of]
    if not keys:
        raise InputError(f"the feeder has no {' or '.join(kinds)}")
    if (count := sum(math.comb(len(keys), size) for size in range(1, depth + 1))) > MAX_OUTAGES:
        raise InputError(
            f"depth {depth} gives {count:,} outages, and the limit is {MAX_OUTAGES:,}; "
            "choose kinds of element with --kind, or list outages with --outages"
        )
    return [frozenset(each) for size in range(1, depth + 1) for each in itertools.combinations(keys, size)]


def _listed(feeder: Feeder, outages: Iterable[str | Iterable[str]] | PathLike) -> list[frozenset[str]]:
    faults, found = Faults(), []
    if isinstance(outages, str) or not isinstance(outages, Iterable):
        table = read_table(Path(outages), Layout(["damage"], words={"damage": Words(is_name=True)}), keep_others=True)
        for row in table.rows:
            with faults.at(table.file, row.line):
                found.append(damage_of(feeder, [row.text("damage")]))
    else:
        for outage in outages:
            with faults.at():
                found.append(damage_of(feeder, [outage] if isinstance(outage, str) else outage))
    faults.raise_any()
    if not found:
        raise InputError(Fault("the list has no outages", str(outages) if isinstance(outages, str | Path) else None))
    return list(dict.fromkeys(found))


def _restored(session: Session, problem: Problem, distinct: list[Damage]) -> dict[Damage, _Outcome]:
    problem.restorer().prepare(distinct[:1])  # compiles the engine once, not once in each worker
    tasks = [distinct[start : start + _OUTAGES_IN_A_TASK] for start in range(0, len(distinct), _OUTAGES_IN_A_TASK)]
    return dict(
        zip(distinct, itertools.chain(*session.runner.map("Restoring", _screened, problem, tasks)), strict=True)
    )


def _screened(_: Panel, problem: Problem, outages: list[Damage]) -> list[_Outcome]:
    restorer, outcomes = problem.restorer(), []
    restorer.prepare(outages)
    for damaged in outages:
        plan = restorer.best(damaged)
        outcome = _outcome(problem, plan, "native" if any(each.supplies for each in plan.choices) else "graph")
        slow = any(area.search and not area.search.exhaustive for area in restorer.restored(damaged)[1])
        outcomes.append(outcome._replace(check=check_of(problem, plan)) if slow and len(damaged) == 1 else outcome)
    return outcomes


def _outcome(problem: Problem, plan: Plan, verified_by: str, reason: str = "") -> _Outcome:
    lost = [bus for bus in problem.rules.critical if bus in plan.lost.kw_by_bus]
    cells = plan_cells(problem, plan) | {
        "verified_by": verified_by,
        "critical_loads_lost": name_list(lost),
        "proven_optimal": plan.proven_optimal and not reason,
        "reason": reason or "; ".join(remarks(plan)),
        "baseline_kw_lost": plan.baseline.kw,
        "baseline_customers_lost": plan.baseline.customers,
        "bound_kw": plan.bound_kw,
    }
    return _Outcome(
        tuple(cells[column] for column in _COLUMNS),
        (plan.lost.critical_kw, plan.lost.by_tier, plan.switch_operations),
        why_lost(problem.restorer(), plan, lost, lost) if lost and len(plan.state.damaged) == 1 else {},
        hunting=plan.hunting,
    )


def _confirm_worst(
    session: Session, problem: Problem, outcomes: dict[Damage, _Outcome], count: int
) -> dict[Damage, Verdict]:
    """Updates the outcomes. A fallback only makes an outage worse, so the worst stay the worst."""
    worst = sorted(outcomes.items(), key=lambda item: item[1].severity, reverse=True)[:count]
    verdicts = {}
    for (damaged, _), answer in zip(
        worst, session.runner.map("Confirming the worst", _confirmed, problem, worst), strict=True
    ):
        outcomes[damaged], verdicts[damaged] = answer
    session.note(verdicts.values())
    return verdicts


def _confirmed(panel: Panel, problem: Problem, task: tuple[Damage, _Outcome]) -> tuple[_Outcome, Verdict]:
    damaged, outcome = task
    if outcome.check and (verdict := judged(panel, problem, outcome.check)).feasible:
        cells = dict(zip(_COLUMNS, outcome.cells, strict=True)) | {"verified_by": " ".join(checkers(verdict))}
        return outcome._replace(cells=tuple(cells.values())), verdict
    plan, verdict = confirm_plan(panel, problem, damaged)
    return _outcome(problem, plan, " ".join(checkers(verdict)), verdict.reason), verdict
