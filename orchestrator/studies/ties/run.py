"""`feeder plan ties`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, Unpack

import numpy as np
import pandas as pd

from orchestrator.formats.tables.cells import name_list
from orchestrator.hazards.tree import Floats
from orchestrator.model.elements import KM_PER_UNIT
from orchestrator.model.errors import Fault, Faults, InputError, listing
from orchestrator.operations.zones import Zones
from orchestrator.scenario.plans.ties import TiesSpec
from orchestrator.scenario.scenario import PathLike, Scenario
from orchestrator.scenario.sections import Changes, Tie
from orchestrator.studies.common.planning import checking
from orchestrator.studies.common.planning.cases import asked_plans, scenario_files
from orchestrator.studies.common.planning.checking import Check, Trial
from orchestrator.studies.common.planning.studied_case import StudiedCase
from orchestrator.studies.common.session import RunOptions, Session, describing_options, running
from orchestrator.studies.ties import choice
from orchestrator.studies.ties.candidates import CutOff, Ruler, TiePlan
from orchestrator.studies.ties.objectives import Assessment, Question, assess, uncertain_loads
from orchestrator.studies.ties.result import Details, TiesResult

_PLANS_IN_A_TASK = 48
_OPENING_CHOICES = 60  # a gene modulo a loop's number of switches picks one; this divides evenly among up to six
_WORST = 1e30

_ASSUMPTION = (
    "The feeder's own ties stay open, and what no new tie reaches stays dark. Load is shed by bus at mean load, lowest "
    "priority first, and stays shed in every draw. Loads vary independently at their own power factor."
)


@describing_options
def plan_ties(
    scenario: Scenario | PathLike,
    *,
    case: str | None = None,
    plans: str | Sequence[str] | None = None,
    seed: int | None = None,
    **options: Unpack[RunOptions],
) -> TiesResult:
    """Rank every single tie, and the best sets of several, by their objectives after the scenario's damage.

    Args:
        scenario: A `Scenario`, the path of its YAML file, or a bundled name.
        case: One of the scenario's cases; the first unless given.
        plans: Names of further plans to solve, and to write as cases.
        seed: Of every random draw; the scenario's unless given.
        **options: See `RunOptions`.

    Returns:
        A result with the tables `ties` and `checks`. Its folder also holds `plans.yaml`, with the recommended plan as a
        case.
    """
    studied = StudiedCase.of(scenario, case)
    resolved, seed = studied.scenario, studied.seed(seed)
    if (spec := resolved.spec.plan.ties) is None:
        raise resolved.error("this needs plan.ties, with the damage that the ties are to get round", "plan", "ties")
    cut_off = _cut_off(studied)
    candidates = _candidates(studied, spec, cut_off)
    with running(resolved, options) as session:
        question = Question(
            feeder=studied.feeder,
            rules=session.rules,
            damaged=cut_off.damaged,
            cut_off=tuple(cut_off.buses),
            spec=spec,
            seed=seed,
        )
        search = _Search(session, studied, question, cut_off, candidates)
        table = search.table(search.singles + search.several())
        table = table[(table["tie_count"] == 1) | choice.pareto(table)].set_index("plan", drop=False)
        asked = asked_plans(plans, table.index, "the table of ties")
        checks: dict[str, list[Check]] = {}

        def holds(name: str) -> bool:
            if name not in checks:
                checks[name] = checking.solved(session, name, search.trials(name))
                cells = checking.plan_cells(checks[name])
                if not checking.stands(checks[name]):
                    table.loc[name, list(cells)] = list(cells.values())
                elif table.at[name, "feasible"] and cells["feasible"]:
                    table.at[name, "verified_by"] = cells["verified_by"]
            return checking.stands(checks[name])

        for name in asked:
            holds(name)
        chosen = None
        for _ in range(1 + checking.MOST_FALLBACKS):
            if not (distances := _ranked(table, spec)).empty and holds(best := str(distances.idxmin())):
                chosen = best
            if distances.empty or chosen:
                break
            session.warnings.append(f"{best} fails in the simulators ({table.at[best, 'reason']!s}), so it is rejected")

    table["distance"] = _ranked(table, spec)
    table["pareto"], table["recommended"] = table["distance"].notna(), table["plan"] == chosen
    _explain(session, studied, spec)
    cases = {name: Changes(ties=list(search.plans[name].ties)) for name in filter(None, [chosen, *asked])}
    load_kva = studied.feeder.load_kva_by_bus
    return TiesResult(
        ties=table.reset_index(drop=True),
        checks=checking.checks_table(checks.items()),
        seed=seed if spec.count > 1 or spec.method == "monte_carlo" else None,
        _files=scenario_files(studied, cases),
        **session.record(
            Details(
                case=studied.case,
                damage=list(studied.names("ties", "damage")),
                cut_off_kw=sum(load_kva.get(bus, 0).real for bus in cut_off.buses),
                method=spec.method,
                exact=spec.count == 1,
            )
        ),
    )


def _ranked(table: pd.DataFrame, spec: TiesSpec) -> pd.Series[float]:
    return choice.distances(table[choice.pareto(table)], spec.satisfaction, spec.norm)


def _cut_off(studied: StudiedCase) -> CutOff:
    feeder, damage = studied.feeder, studied.names("ties", "damage")
    if missing := [key for key in damage if key not in feeder.by_key]:
        raise studied.scenario.error(f'case "{studied.case}" has no {listing(missing)}', "plan", "ties", "damage")
    try:
        isolated = Zones(feeder, studied.scenario.restoration).after(frozenset(damage)).clearing.faulted_buses
    except InputError as error:
        raise studied.scenario.error(str(error), "plan", "ties", "damage") from None
    cut_off = CutOff(feeder, frozenset({*damage, *(feeder.bus[bus].key for bus in isolated)}))
    if not any(bus in feeder.load_kva_by_bus for bus in cut_off.buses):
        message = "this damage cuts off no load that a tie could reach"
        if studied.scenario.restoration.isolation == "zone":
            message += "; it takes out all up to the nearest switches, unless restoration.isolation is element"
        raise studied.scenario.error(message, "plan", "ties", "damage")
    return cut_off


def _candidates(studied: StudiedCase, spec: TiesSpec, cut_off: CutOff) -> list[Tie]:
    faults, ties = Faults(), []

    def place(*location: str | int) -> tuple[str | None, int | None]:
        fault: Fault = studied.scenario.error("", "plan", "ties", *location).faults[0]
        return fault.file, fault.line

    for index, tie in enumerate(spec.candidates):
        with faults.at(*place("candidates", index)):
            ties.append(cut_off.listed(tie))
    starts, ends = studied.names("ties", "from_buses"), studied.names("ties", "to_buses")
    if dead := [bus for bus in starts if not cut_off.is_live(bus)]:
        faults.add(f"bus {listing(dead)} is not live after the damage", *place("from_buses"))
    if others := [bus for bus in ends if bus not in cut_off.buses]:
        faults.add(f"bus {listing(others)} is not among those that the damage cuts off", *place("to_buses"))
    if not spec.candidates and not faults:
        with faults.at(*place()):
            if not (ties := cut_off.generated(spec, starts, ends)):
                raise InputError("no live bus within reach has the voltage and the phases of a cut-off part")
    faults.raise_any()
    return ties


class _Search:
    def __init__(
        self, session: Session, studied: StudiedCase, question: Question, cut_off: CutOff, ties: list[Tie]
    ) -> None:
        self._session, self._studied, self._question = session, studied, question
        self._cut_off, self._ties = cut_off, ties
        self.singles = [cut_off.plan([tie]) for tie in ties]
        self.plans: dict[str, TiePlan] = {}
        self._found: dict[str, Assessment] = {}

    def table(self, plans: Sequence[TiePlan]) -> pd.DataFrame:
        new = list({plan.name: plan for plan in plans if plan.name not in self._found}.values())
        tasks = [new[start : start + _PLANS_IN_A_TASK] for start in range(0, len(new), _PLANS_IN_A_TASK)]
        answers = self._session.runner.map("Assessing ties", assess, self._question, tasks) if tasks else []
        for plan, assessment in zip(new, itertools.chain(*answers), strict=True):
            self.plans[plan.name], self._found[plan.name] = plan, assessment
        return pd.DataFrame([self._row(plan) for plan in plans])

    def several(self) -> list[TiePlan]:
        """The plans of two or more ties that NSGA-II tries. Its genes are each tie's number and switch to open."""
        spec = self._question.spec
        if spec.count == 1:
            return []
        from orchestrator.studies.common.planning.genetic import Genes, generations  # pymoo is slow to import

        def plan_of(genes: Genes) -> TiePlan:
            slots = [(self._ties[number - 1], opening) for number, opening in genes.reshape(-1, 2).tolist() if number]
            slots = list(dict(slots or [(self._ties[0], 0)]).items())
            immovable = self._studied.scenario.restoration.immovable
            return self._cut_off.plan([tie for tie, _ in slots], [opening for _, opening in slots], immovable)

        def objectives(genes: Genes) -> Floats:
            table = self.table([plan_of(row) for row in genes])
            return np.where(table[["feasible"]], choice.minimised(table), _WORST)

        best = np.flatnonzero(choice.pareto(self.table(self.singles)))[: spec.search.population // 2]
        first = np.zeros((len(best), 2 * spec.count), np.int64)
        first[:, 0] = best + 1
        highest = np.tile([len(self._ties), _OPENING_CHOICES - 1], spec.count)
        bred = generations(objectives, highest, first, spec.search.population, self._question.seed)
        for _ in itertools.islice(bred, spec.search.generations):
            pass
        return [plan for plan in self.plans.values() if len(plan.ties) > 1]

    def trials(self, name: str) -> list[Trial]:
        plan = self.plans[name]
        feeder = checking.built(self._studied.feeder, Changes(ties=list(plan.ties)))
        state = self._question.state(plan, self._found[name].served)
        restored = Trial("after the damage", feeder, state, shed_kw=self._row(plan)["shed_kw"])
        return [*checking.grid_trials(self._studied.scenario.profiles, feeder), restored]

    def _row(self, plan: TiePlan) -> dict[str, Any]:
        found, costs = self._found[plan.name], self._studied.scenario.spec.costs
        length_km = sum(tie.length_km or (tie.length_ft or math.nan) * KM_PER_UNIT["ft"] for tie in plan.ties)
        switches = len(plan.ties) * costs.switch.capital if costs.switch else 0.0
        figures = {key: value for key, value in asdict(found).items() if isinstance(value, float)}
        return {
            "plan": plan.name,
            "from_bus": name_list(tie.from_bus for tie in plan.ties),
            "to_bus": name_list(tie.to_bus for tie in plan.ties),
            "tie_count": len(plan.ties),
            "to_open": name_list(plan.opened),
            "length_km": length_km,
            "capital_cost": length_km * costs.tie_km.capital + switches if costs.tie_km else math.nan,
            **figures,
            "shed_kw": sum((self._studied.feeder.load_kva_by_bus[bus].real for bus in found.shed), 0.0),
            "shed_buses": name_list(found.shed),
            "feasible": found.verdict == "feasible",
            "verdict": found.verdict,
            "reason": found.reason,
            "verified_by": "native",
        }


def _explain(session: Session, studied: StudiedCase, spec: TiesSpec) -> None:
    session.assumptions.append(_ASSUMPTION)
    if not spec.candidates and (ruler := Ruler.of(studied.feeder)):
        session.assumptions.append(
            f"Ties run straight. By the lines' lengths, a unit of the coordinates is {ruler.km_per_y:.4g} km."
        )
    loads = len(uncertain_loads(studied.feeder))
    if spec.method == "two_point" and spec.load_deviation * math.sqrt(loads) > 1:
        session.warnings.append(
            f"with {loads:,} loads the two-point estimate takes each below zero; set plan.ties.method to monte_carlo"
        )
