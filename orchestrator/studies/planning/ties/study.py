"""`feeder plan ties`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Unpack

import numpy as np
import pandas as pd

from orchestrator.formats.tables.cells import name_list
from orchestrator.hazards.tree import Floats
from orchestrator.model.elements import KM_PER_UNIT
from orchestrator.model.errors import Fault, Faults, InputError, listing
from orchestrator.runs.result import Result
from orchestrator.studies.planning import checking
from orchestrator.studies.planning.cases import asked_plans, scenario_files
from orchestrator.studies.planning.checking import Check, Trial
from orchestrator.studies.planning.setting import Setting
from orchestrator.studies.planning.ties import choice
from orchestrator.studies.planning.ties.candidates import CutOff, Ruler, TiePlan
from orchestrator.studies.planning.ties.objectives import Assessment, Question, assess, uncertain_loads
from orchestrator.studies.scenario.loading import PathLike
from orchestrator.studies.scenario.planning import TiesSpec
from orchestrator.studies.scenario.scenario import Scenario
from orchestrator.studies.scenario.sections import Changes, Tie
from orchestrator.studies.session import RunOptions, Session, running
from orchestrator.topology.zones import Zones

_PLANS_IN_A_TASK = 48
_OPENING_CHOICES = 60  # a gene modulo a loop's number of switches picks one; this divides evenly among up to six
_WORST = 1e30

_ASSUMPTION = (
    "The feeder's own ties stay open, and what no new tie reaches stays dark. Load is shed by bus at mean load, lowest "
    "priority first, and stays shed in every draw. Loads vary independently at their own power factor."
)


@dataclass(frozen=True, kw_only=True, eq=False)
class TiesResult(Result):
    _command = "ties"

    ties: pd.DataFrame = field(repr=False)
    checks: pd.DataFrame = field(repr=False)


def plan_ties(
    scenario: Scenario | PathLike,
    *,
    case: str | None = None,
    plans: str | Sequence[str] | None = None,
    seed: int | None = None,
    **options: Unpack[RunOptions],
) -> TiesResult:
    """Every single tie, and the best sets of several, with their objectives after the scenario's damage.

    The recommended plan, and any that `plans` names, are solved in the simulators and written as scenario cases.
    """
    setting = Setting.of(scenario, case)
    scenario, seed = setting.scenario, setting.seed(seed)
    if (spec := scenario._spec.plan.ties) is None:
        raise scenario._error("this needs plan.ties, with the damage that the ties are to get round", "plan", "ties")
    cut_off = _cut_off(setting)
    candidates = _candidates(setting, spec, cut_off)
    with running(scenario, options) as session:
        question = Question(
            feeder=setting.feeder,
            rules=session.rules,
            damaged=cut_off.damaged,
            cut_off=tuple(cut_off.buses),
            spec=spec,
            seed=seed,
        )
        search = _Search(session, setting, question, cut_off, candidates)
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
    _explain(session, setting, spec)
    cases = {name: Changes(ties=list(search.plans[name].ties)) for name in filter(None, [chosen, *asked])}
    load_kva = setting.feeder.load_kva_by_bus
    return TiesResult(
        ties=table.reset_index(drop=True),
        checks=checking.checks_table(checks.items()),
        seed=seed if spec.count > 1 or spec.method == "monte_carlo" else None,
        _files=scenario_files(setting, cases),
        **session.record(
            case=setting.case,
            damage=list(setting.names("ties", "damage")),
            cut_off_kw=sum(load_kva.get(bus, 0).real for bus in cut_off.buses),
            method=spec.method,
            exact=spec.count == 1,
        ),
    )


def _ranked(table: pd.DataFrame, spec: TiesSpec) -> pd.Series[float]:
    return choice.distances(table[choice.pareto(table)], spec.satisfaction, spec.norm)


def _cut_off(setting: Setting) -> CutOff:
    feeder, damage = setting.feeder, setting.names("ties", "damage")
    if missing := [key for key in damage if key not in feeder.by_key]:
        raise setting.scenario._error(f'case "{setting.case}" has no {listing(missing)}', "plan", "ties", "damage")
    try:
        isolated = Zones(feeder, setting.scenario._restoration).after(frozenset(damage)).out
    except InputError as error:
        raise setting.scenario._error(str(error), "plan", "ties", "damage") from None
    cut_off = CutOff(feeder, frozenset({*damage, *(feeder.bus[bus].key for bus in isolated)}))
    if not any(bus in feeder.load_kva_by_bus for bus in cut_off.buses):
        message = "this damage cuts off no load that a tie could reach"
        if setting.scenario._restoration.isolation == "zone":
            message += "; it takes out all up to the nearest switches, unless restoration.isolation is element"
        raise setting.scenario._error(message, "plan", "ties", "damage")
    return cut_off


def _candidates(setting: Setting, spec: TiesSpec, cut_off: CutOff) -> list[Tie]:
    faults, ties = Faults(), []

    def place(*location: str | int) -> tuple[str | None, int | None]:
        fault: Fault = setting.scenario._error("", "plan", "ties", *location).faults[0]
        return fault.file, fault.line

    for index, tie in enumerate(spec.candidates):
        with faults.at(*place("candidates", index)):
            ties.append(cut_off.listed(tie))
    starts, ends = setting.names("ties", "from_buses"), setting.names("ties", "to_buses")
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
        self, session: Session, setting: Setting, question: Question, cut_off: CutOff, ties: list[Tie]
    ) -> None:
        self._session, self._setting, self._question = session, setting, question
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
        from orchestrator.studies.planning.genetic import Genes, generations  # pymoo is slow to import

        def plan_of(genes: Genes) -> TiePlan:
            slots = [(self._ties[number - 1], opening) for number, opening in genes.reshape(-1, 2).tolist() if number]
            slots = list(dict(slots or [(self._ties[0], 0)]).items())
            immovable = self._setting.scenario._restoration.immovable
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
        feeder = checking.built(self._setting.feeder, Changes(ties=list(plan.ties)))
        state = self._question.state(plan, self._found[name].served)
        restored = Trial("after the damage", feeder, state, shed_kw=self._row(plan)["shed_kw"])
        return [*checking.grid_trials(self._setting.scenario._profiles, feeder), restored]

    def _row(self, plan: TiePlan) -> dict[str, Any]:
        found, costs = self._found[plan.name], self._setting.scenario._spec.costs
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
            "shed_kw": sum((self._setting.feeder.load_kva_by_bus[bus].real for bus in found.shed), 0.0),
            "shed_buses": name_list(found.shed),
            "feasible": found.verdict == "feasible",
            "verdict": found.verdict,
            "reason": found.reason,
            "verified_by": "native",
        }


def _explain(session: Session, setting: Setting, spec: TiesSpec) -> None:
    session.assumptions.append(_ASSUMPTION)
    if not spec.candidates and (ruler := Ruler.of(setting.feeder)):
        session.assumptions.append(
            f"Ties run straight. By the lines' lengths, a unit of the coordinates is {ruler.km_per_y:.4g} km."
        )
    loads = len(uncertain_loads(setting.feeder))
    if spec.method == "two_point" and spec.load_deviation * math.sqrt(loads) > 1:
        session.warnings.append(
            f"with {loads:,} loads the two-point estimate takes each below zero; set plan.ties.method to monte_carlo"
        )
