"""`feeder plan ties` with `damage`."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import pandas as pd

from orchestrator.model.errors import InputError, count_of, listing
from orchestrator.model.feeder import Feeder
from orchestrator.operations.restoration.confirming import Check as StateCheck
from orchestrator.operations.restoration.confirming import confirm, judged
from orchestrator.operations.restoration.search import Plan, Problem
from orchestrator.scenario.plans.ties import TiesSpec
from orchestrator.scenario.sections import Changes, Tie
from orchestrator.studies.common.planning import checking
from orchestrator.studies.common.planning.cases import asked_plans, scenario_files
from orchestrator.studies.common.planning.checking import Check
from orchestrator.studies.common.planning.studied_case import StudiedCase
from orchestrator.studies.common.restoring import problem_of
from orchestrator.studies.common.session import RunOptions, Session, running
from orchestrator.studies.ties.candidates import Candidates, placed, with_ties
from orchestrator.studies.ties.damage import choice
from orchestrator.studies.ties.damage.cut_off import CutOff
from orchestrator.studies.ties.damage.pairs import generated
from orchestrator.studies.ties.damage.question import Question
from orchestrator.studies.ties.damage.search import Search
from orchestrator.studies.ties.damage.sectionalizing import switches_around
from orchestrator.studies.ties.result import Details, TiesResult

NOTHING = "base"  # in the table of checks
_LEAST_SHARE = 0.5  # of what the best plan restores: NRC, NRS and NRL all reward restoring less
_ASSUMPTION = (
    "NRC, NRS, NRA and NRL are those of a plan's new ties alone. Load is shed at mean load, and stays shed in every "
    "draw. Loads vary independently at their own power factor."
)


def after_damage(
    studied: StudiedCase, spec: TiesSpec, seed: int, asked: str | Sequence[str] | None, options: RunOptions
) -> TiesResult:
    scenario = studied.scenario
    question, cut_off, candidates = _question(studied, spec, seed)
    feeder = question.feeder
    ties, pairs = _ties(studied, question, cut_off, candidates)
    with running(scenario, options) as session:
        problem = problem_of(session, feeder)
        blocks, checks = problem.restorer().blocks, dict[str, list[Check]]()
        standing = _standing(session, problem, question, checks) if spec.use_existing_ties else None
        search = Search(session, question, cut_off, blocks)
        search.solve([cut_off.plan([tie]) for tie in ties], question.most_searched)
        if spec.count > 1:
            search.several(ties)
        search.weigh(standing)
        search.assess_best()
        names = asked_plans(asked, search.plans, "the table of ties")
        search.assess(names)
        table = search.table(list(search.plans), search.assessed).set_index("plan", drop=False)

        def holds(name: str) -> bool:
            if name not in checks:
                checks[name] = _checks(session, studied, question, search, name, together=bool(standing))
                cells = checking.plan_cells(checks[name])
                if not checking.stands(checks[name]):
                    table.loc[name, list(cells)] = list(cells.values())
                elif table.at[name, "feasible"] and cells["feasible"]:
                    table.at[name, "verified_by"] = cells["verified_by"]
            return checking.stands(checks[name])

        for name in names:
            holds(name)
        chosen = None
        for _ in range(1 + checking.MOST_FALLBACKS):
            if not (distances := _ranked(table, search, spec)).empty and holds(best := str(distances.idxmin())):
                chosen = best
            if distances.empty or chosen:
                break
            session.warnings.append(f"{best} fails in the simulators ({table.at[best, 'reason']!s}), so it is rejected")

    table["distance"] = _ranked(table, search, spec)
    table["pareto"], table["recommended"] = choice.pareto(table), table["plan"] == chosen
    table = table[(table["tie_count"] == 1) | table["pareto"] | table["distance"].notna() | table["plan"].isin(checks)]
    session.map.first_group = chosen
    _explain(session, question, search, pairs > len(ties))
    if not spec.candidates:
        candidates.explain(session)
    cases = {
        name: Changes(switches=list(question.new_switches), ties=list(search.plans[name].ties))
        for name in filter(None, [chosen, *names])
    }
    dark = {*question.cut_off, *(bus.name for bus in feeder.buses if bus.key in question.isolated)}
    return TiesResult(
        ties=table.reset_index(drop=True),
        checks=checking.checks_table(checks.items()),
        seed=seed if spec.count > 1 or question.method == "monte_carlo" else None,
        _files=scenario_files(studied, cases),
        **session.record(
            Details(
                case=studied.case,
                damage=list(studied.names("ties", "damage")),
                cut_off_kw=_load_kw(feeder, question.reachable),
                method=question.method,
                exact=spec.count == 1,
                faulted_kw=_load_kw(feeder, dark - question.reachable),
                existing_kw=standing.baseline.kw - standing.lost.kw if standing else 0.0,
                existing_ties=feeder.in_switch_order(feeder.open_switches - standing.state.open_switches)
                if standing
                else [],
                new_switches=list(question.new_switches),
                pairs=pairs,
            )
        ),
    )


def _standing(session: Session, problem: Problem, question: Question, checks: dict[str, list[Check]]) -> Plan | None:
    """What building nothing restores, if that is more than isolating alone does."""
    plan = problem.restorer().best(question.damage)
    if plan.lost.by_tier >= plan.baseline.by_tier:
        return None
    plan, verdict = confirm(session.panel, problem, question.damage)
    session.note([verdict])
    session.map.add(NOTHING, "after the damage", problem.feeder, verdict)
    checks[NOTHING] = [Check("after the damage", verdict, plan.lost.kw)]
    return plan if plan.lost.by_tier < plan.baseline.by_tier else None


def _ranked(table: pd.DataFrame, search: Search, spec: TiesSpec) -> pd.Series[float]:
    """The distances in the Pareto set of the plans that may be recommended."""
    gains = search.gains
    able = (
        table["feasible"] & ~(table["nrc"] < spec.min_nrc - 1e-9) & (table["nra_kw"] >= (spec.min_nra_kw or 0) - 1e-6)
    )
    names = [name for name in table.index[able] if name in gains and gains[name] > (0.0,) * len(gains[name])]
    restored = [gains[name] for name in names]
    least_w = _LEAST_SHARE * sum(max(restored, default=())) if spec.min_nra_kw is None else 0.0
    beaten = search.outdone(names)
    table = table.loc[
        [name for name, lost in zip(names, beaten, strict=True) if not lost and sum(gains[name]) >= least_w]
    ]
    return choice.distances(table[choice.pareto(table)], spec.satisfaction, spec.norm)


def _checks(
    session: Session, studied: StudiedCase, question: Question, search: Search, name: str, *, together: bool
) -> list[Check]:
    """On the grid; after the damage, with the new ties alone; and `together` with the feeder's own."""
    feeder, carried = with_ties(question.feeder, search.plans[name].ties), search.carried[name]
    alone = question.through_new_ties(feeder)
    verdict = judged(session.panel, alone, StateCheck(carried.state, alone.restorer().rules(question.isolated)))
    found = [Check("after the damage", verdict, float(alone.restorer().blocks.kva[carried.shed].real.sum()))]
    if together:
        plan, verdict = confirm(session.panel, Problem(feeder, question.rules, question.switching), question.damage)
        found.append(Check("after the damage, with the existing ties", verdict, plan.lost.kw))
    session.note(each.verdict for each in found)
    for each in found:
        session.map.add(name, each.label, feeder, each.verdict)
    return [*checking.solved(session, name, checking.grid_trials(studied.scenario.profiles, feeder)), *found]


def _question(studied: StudiedCase, spec: TiesSpec, seed: int) -> tuple[Question, CutOff, Candidates]:
    """With switches round the damage, if the ties are ours to place and those would double the load within reach."""
    scenario, feeder, damage = studied.scenario, studied.feeder, frozenset(studied.names("ties", "damage"))
    with placed(scenario, "damage"):
        if missing := sorted(key for key in damage if key not in feeder.by_key):
            raise InputError(f'case "{studied.case}" has no {listing(missing)}')
        cut_off = CutOff.after(feeder, scenario.restoration, damage)
    candidates, switches = Candidates(feeder, spec), []
    routes, is_named = candidates.routes, bool(spec.candidates or spec.to_buses)
    primary = {routes.bus[node] for node in candidates.nodes(())}

    def reachable(each: CutOff) -> frozenset[str]:
        return frozenset(bus for part in each.parts if is_named or not primary.isdisjoint(part) for bus in part)

    if (
        not is_named
        and scenario.restoration.isolation == "zone"
        and (lines := switches_around(routes, damage, cut_off))
    ):
        parted = CutOff.after(checking.built(feeder, Changes(switches=lines)), scenario.restoration, damage)
        before_kw = _load_kw(feeder, reachable(cut_off)) * any(
            map(cut_off.is_live, [*primary, *studied.names("ties", "from_buses")])
        )
        if _load_kw(feeder, reachable(parted)) > 2 * before_kw:
            cut_off, switches = parted, lines
    if not reachable(cut_off):
        message = "this damage cuts off no load that a tie could reach"
        if scenario.restoration.isolation == "zone":
            message += "; it takes out all up to the nearest switches, unless restoration.isolation is element"
        raise scenario.error(message, "plan", "ties", "damage")
    question = Question(
        feeder=cut_off.feeder,
        rules=scenario.rules,
        switching=scenario.restoration,
        damage=damage,
        isolated=cut_off.damaged,
        cut_off=tuple(cut_off.buses),
        reachable=reachable(cut_off),
        new_switches=tuple(switches),
        spec=spec,
        seed=seed,
    )
    return question, cut_off, candidates


def _load_kw(feeder: Feeder, buses: Collection[str]) -> float:
    return sum((kva.real for bus, kva in feeder.load_kva_by_bus.items() if bus in buses), 0.0)


def _ties(studied: StudiedCase, question: Question, cut_off: CutOff, candidates: Candidates) -> tuple[list[Tie], int]:
    """Those to solve, and how many there are in all."""
    scenario, spec, ties = studied.scenario, question.spec, []
    for index, tie in enumerate(spec.candidates):
        with placed(scenario, "candidates", index):
            ties.append(cut_off.listed(tie))
    if ties:
        return ties, len(ties)
    starts, ends = studied.names("ties", "from_buses"), studied.names("ties", "to_buses")
    with placed(scenario, "from_buses"):
        if dead := [bus for bus in starts if not cut_off.is_live(bus)]:
            raise InputError(f"bus {listing(dead)} is not live after the damage")
    with placed(scenario, "to_buses"):
        if others := [bus for bus in ends if bus not in question.cut_off]:
            raise InputError(f"bus {listing(others)} is not among those that the damage cuts off")
    with placed(scenario):
        ties, pairs = generated(candidates, cut_off, starts, ends, spec.max_length_km, question.most_solved)
        if not ties:
            raise InputError(
                "no live primary bus within reach has the voltage, the phases and the phase shift of a cut-off part; "
                + next(iter(candidates.left_out), "from_buses may name a bus in the station")
            )
    return ties, pairs


def _explain(session: Session, question: Question, search: Search, thinned: bool) -> None:
    spec, loads = question.spec, len(question.uncertain_loads)
    session.assumptions.append(_ASSUMPTION)
    if not spec.use_existing_ties:
        session.assumptions.append("The feeder's own ties stay open, and no island forms.")
    if spec.min_nra_kw is None:
        session.assumptions.append(
            "A recommended plan restores at least half of what the best one does; min_nra_kw sets another floor."
        )
    if thinned:
        session.assumptions.append("Of the ties between two stretches of line, only the shortest is solved.")
    if question.method == "monte_carlo" and spec.load_deviation:
        session.assumptions.append(f"Monte Carlo draws the {count_of(loads, 'load')} {question.draws:,} times.")
    if question.method == "two_point" and question.two_point_goes_negative:
        session.warnings.append(
            f"with {loads:,} loads the two-point estimate takes each below zero; set plan.ties.method to monte_carlo"
        )
    if search.passed_over:
        session.warnings.append(
            f"to save time, shedding was not tried for {count_of(search.passed_over, 'plan')} that cannot carry all "
            "the load; narrow the candidates to try them all"
        )
