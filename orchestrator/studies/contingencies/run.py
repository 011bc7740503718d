"""`feeder contingencies`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, Unpack

import pandas as pd

from orchestrator.engines.panel import Panel
from orchestrator.formats.tables.cells import name_list
from orchestrator.formats.tables.sheet import read_table
from orchestrator.formats.text import recording_inputs
from orchestrator.model.errors import Fault, Faults, InputError, did_you_mean, listing
from orchestrator.model.feeder import Feeder
from orchestrator.operations.damage import DamageNames, damage_of
from orchestrator.operations.restoration.confirming import BLACKED_OUT, Confirmed, checkers
from orchestrator.operations.restoration.confirming import confirm as confirm_plan
from orchestrator.operations.restoration.search import Plan, Problem
from orchestrator.operations.shedding import Value
from orchestrator.operations.tables import agreement_table, switch_list
from orchestrator.scenario.scenario import PathLike, Scenario, resolve_any
from orchestrator.studies.common.restoring import problem_of
from orchestrator.studies.common.session import RunOptions, Session, describing_options, running
from orchestrator.studies.contingencies.result import ContingencyResult, Details

KINDS = ("line", "bus", "transformer", "regulator", "der", "source")
MAX_OUTAGES = 1_000_000
DEFAULT_CONFIRMED = 30


class _Outcome(NamedTuple):
    """A plan without its state, since a ranking may hold a great many."""

    critical_kw_lost: float
    kw_lost: float
    switch_operations: int
    verified_by: str
    critical_loads_lost: tuple[str, ...]
    to_open: str
    to_close: str
    grid_forming: str
    proven_optimal: bool
    reason: str
    lost_kw_by_tier: Value

    @property
    def severity(self) -> tuple[float, Value, int]:
        return self.critical_kw_lost, self.lost_kw_by_tier, self.switch_operations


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
    resolved = resolve_any(scenario)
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
        restorer = problem.restorer()
        first_with: dict[Hashable, frozenset[str]] = {}
        like = [first_with.setdefault(restorer.effect(damaged), damaged) for damaged in damages]
        distinct = list(first_with.values())
        outcomes = dict(zip(distinct, session.runner.map("Restoring", _screened, problem, distinct), strict=True))
        confirmed = _confirm_worst(session, problem, outcomes, confirm)
    names = DamageNames(feeder)
    for damaged, each in sorted(confirmed.items(), key=lambda item: outcomes[item[0]].severity, reverse=True):
        session.map.add("Worst outages", names(damaged), feeder, each.verdict, f"{each.plan.kw_lost:,.0f} kW lost")
    order = sorted(range(len(damages)), key=lambda index: outcomes[like[index]].severity, reverse=True)
    table = pd.DataFrame([outcomes[like[index]] for index in order], columns=_Outcome._fields).drop(
        columns="lost_kw_by_tier"
    )
    table["critical_loads_lost"] = table["critical_loads_lost"].map(name_list)
    table.insert(0, "damage", [names(damages[index]) for index in order])
    table.insert(0, "rank", range(1, len(table) + 1))
    singles = [(damages[index], outcomes[like[index]]) for index in order if len(damages[index]) == 1]
    record = session.record(
        Details(case=case, distinct_outages=len(distinct), critical_loads=list(problem.rules.critical))
    )
    record["inputs"] = {**record["inputs"], **{path.name: digest for path, digest in hashes.items()}}
    return ContingencyResult(
        contingencies=table,
        single_points=_single_points(problem, singles, names),
        agreement=agreement_table(
            (({"damage": names(key)}, each.verdict) for key, each in confirmed.items()), ["damage"]
        ),
        **record,
    )


def _every_outage(feeder: Feeder, depth: int, kinds: Sequence[str]) -> list[frozenset[str]]:
    for kind in [kinds] if isinstance(kinds, str) else kinds:
        if kind not in KINDS:
            raise InputError(f'"{kind}" is none of {listing(KINDS)}{did_you_mean(kind, KINDS)}')
    if not 1 <= depth <= 10:
        raise InputError(f"depth must be from 1 to 10, not {depth}")
    keys = [element.key for element in feeder.elements() if element.kind in kinds]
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
        table = read_table(Path(outages), ["damage"], keep_others=True)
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


def _screened(_: Panel, problem: Problem, damaged: frozenset[str]) -> _Outcome:
    return _outcome(problem, problem.restorer().best(damaged), "native")


def _outcome(problem: Problem, plan: Plan, verified_by: str, reason: str = "") -> _Outcome:
    feeder, opened = problem.feeder, plan.state.open_switches
    return _Outcome(
        critical_kw_lost=plan.critical_kw_lost,
        kw_lost=plan.kw_lost,
        switch_operations=plan.switch_operations,
        verified_by=verified_by,
        critical_loads_lost=tuple(bus for bus in problem.rules.critical if bus in plan.lost_kw_by_bus),
        to_open=switch_list(feeder, opened - feeder.open_switches),
        to_close=switch_list(feeder, feeder.open_switches - opened),
        grid_forming=name_list(sorted(plan.state.formers)),
        proven_optimal=plan.proven_optimal and not reason,
        reason=reason or BLACKED_OUT * plan.blacked_out,
        lost_kw_by_tier=plan.lost_kw_by_tier,
    )


def _confirm_worst(
    session: Session, problem: Problem, outcomes: dict[frozenset[str], _Outcome], count: int
) -> dict[frozenset[str], Confirmed]:
    """Updates the outcomes. A fallback only makes an outage worse, so the worst stay the worst."""
    worst = sorted(outcomes, key=lambda damaged: outcomes[damaged].severity, reverse=True)[:count]
    confirmed = dict(zip(worst, session.runner.map("Confirming the worst", _confirmed, problem, worst), strict=True))
    session.note(each.verdict for each in confirmed.values())
    for damaged, each in confirmed.items():
        outcomes[damaged] = _outcome(problem, each.plan, " ".join(checkers(each.verdict)), each.verdict.reason)
    return confirmed


def _confirmed(panel: Panel, problem: Problem, damaged: frozenset[str]) -> Confirmed:
    return confirm_plan(panel, problem, damaged, keep_models=False)


def _single_points(
    problem: Problem, singles: list[tuple[frozenset[str], _Outcome]], names: DamageNames
) -> pd.DataFrame:
    restorer, rows = problem.restorer(), []
    for damaged, outcome in singles:
        if outcome.critical_loads_lost:
            reasons = restorer.why_lost(damaged, outcome.critical_loads_lost)
            rows += [(bus, names(damaged), reason, outcome.verified_by) for bus, reason in reasons.items()]
    rows.sort(key=lambda row: problem.rules.critical.index(row[0]))
    return pd.DataFrame(rows, columns=["critical_load", "damage", "reason", "verified_by"])
