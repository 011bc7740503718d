"""A plan's risk in the full model: `operations` answers each way in which the storm may leave the feeder.

As in the paper, nothing is repaired within the period.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orchestrator.engines.panel import Panel
from orchestrator.hazards.draws import Draws
from orchestrator.hazards.estimates import margin_of_mean
from orchestrator.hazards.tree import Floats
from orchestrator.model.errors import EngineError
from orchestrator.model.feeder import Feeder
from orchestrator.operations.limits import Rules
from orchestrator.operations.load_blocks import LoadBlocks
from orchestrator.operations.outages.course import Response
from orchestrator.operations.restoration.search import Problem
from orchestrator.operations.zones import Zones
from orchestrator.scenario.profiles import Profiles
from orchestrator.studies.common.planning.studied_case import StudiedCase
from orchestrator.studies.zones import islands
from orchestrator.studies.zones.plans import PV, Plan
from orchestrator.studies.zones.problem import ZoneProblem
from orchestrator.studies.zones.sizing import Sizer
from orchestrator.studies.zones.zone_model import ZoneModel

_MOST_SECTIONS_ENUMERATED = 7
_STATES, _NODE_STATES = (10, 100), 1_500_000  # that a plan meets, and the work that sets how many
_MOST_TIES_COUNTED = 14  # each makes a restoration slower
_MOST_DRAWS_A_STATE = 100
_MOST_UNITS_JOINED, _MOST_LOADS_QUICKLY_SHED = 4, 12


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcomes:
    """Every plan meets the same."""

    problem: ZoneProblem
    rules: Rules  # of normal operation, as the scenario has them
    damages: list[frozenset[str]]
    chances: Floats
    exact: bool  # whether these are all that can happen, or draws
    joined: bool  # whether restoration has the new units; if not, each serves its own zone alone

    def margin_kw(self, first: Appraisal, second: Appraisal) -> Floats:
        """How far the difference of two risks may be off, at 95%."""
        gaps_kw = (first.lost_kw - second.lost_kw).T
        spreads_kw = (gaps_kw - (gaps_kw @ self.chances)[:, None]) * self.chances * len(self.chances)
        return np.array([0.0 if self.exact else margin_of_mean(each) for each in spreads_kw])


class Appraisal(NamedTuple):
    lost_kw: Floats  # by outcome, for `CRITICAL` and `ALL`
    risk_kw: Floats
    proven: bool  # whether each restoration was proven the best


def affordable_states(model: ZoneModel, feeder: Feeder) -> int:
    """How many damaged states of this feeder take seconds, and not minutes, to restore."""
    ties = min(len(model.backups), _MOST_TIES_COUNTED)
    return _NODE_STATES // (len(feeder.nodes) * (1 + ties))


def is_quick(problem: ZoneProblem, plan: Plan) -> bool:
    """Whether restoration can weigh every island that its zones could make together; else a state may take minutes."""
    many_choices = problem.model.loads.sheddable.sum() > _MOST_LOADS_QUICKLY_SHED
    return len(plan.units) <= (1 if many_choices else _MOST_UNITS_JOINED)


def outcomes_of(studied: StudiedCase, problem: ZoneProblem, plans: Sequence[Plan]) -> Outcomes:
    """`plans` are the largest that will meet them."""
    lines, shares = list(studied.feeder.lines), problem.model.storm_share
    failing = np.array([[storm.failure_probability(line) for line in lines] for storm in studied.storms])
    exposed = np.flatnonzero(failing.any(axis=0)).tolist()
    failing, lines = failing[:, exposed], [lines[index] for index in exposed]
    if (sections := _sections(problem, [line.key for line in lines])) is not None:
        sound = np.array([(1 - failing[:, each]).prod(axis=1) for each in sections]).reshape(-1, len(shares)).T
        hit = np.array(list(itertools.product((False, True), repeat=len(sections))), bool)
        chances = np.where(hit[:, None], 1 - sound, sound).prod(axis=2) @ shares
        hit, chances = hit[chances > 0], chances[chances > 0]
        damages = [frozenset(lines[each[0]].key for each in itertools.compress(sections, row)) for row in hit]
    else:
        damaging = max(shares @ (1 - (1 - failing).prod(axis=1)), 1 / _MOST_DRAWS_A_STATE)
        states = np.clip(affordable_states(problem.model, studied.feeder), *_STATES)
        counts = np.ceil(shares * states / damaging).astype(int)
        draws = (Draws(storm, lines, problem.seed, int(n)) for storm, n in zip(studied.storms, counts, strict=True))
        damages = [frozenset(lines[index].key for index in broken) for each in draws for broken in each]
        chances = np.repeat(shares / counts, counts)
    return Outcomes(
        problem=problem,
        rules=studied.scenario.rules,
        damages=damages,
        chances=chances,
        exact=sections is not None,
        joined=all(is_quick(problem, plan) for plan in plans),
    )


def _sections(problem: ZoneProblem, keys: list[str]) -> list[list[int]] | None:
    """The lines whose faults no plan tells apart, unless there are too many such groups."""
    if len(problem.choices.switches) > 4 * _MOST_SECTIONS_ENUMERATED:
        return None
    zones = Zones(problem.choices.built(Plan(problem.choices.switches)), problem.switching)
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for index, key in enumerate(keys):
        groups[zones.fault(frozenset([key]))].append(index)
    return list(groups.values()) if len(groups) <= _MOST_SECTIONS_ENUMERATED else None


def appraised(_: Panel, outcomes: Outcomes, plan: Plan) -> Appraisal | None:
    """None if its units leave the normal state without a solution."""
    problem = outcomes.problem
    try:
        parts = [_lost_kw(outcomes, plan, *part) for part in _parts_of_day(problem, plan)]
    except EngineError:
        if not plan.units:
            raise
        return None
    lost_kw = np.sum([kw for kw, _ in parts], axis=0)
    if not outcomes.exact:
        # The closed form's mean is known, so the draws need only measure how far the full model is from it.
        sizer = Sizer(problem.model, problem.choices, 0.0)
        closed_kw = {damage: sizer.risk_kw(plan, damage) for damage in dict.fromkeys(outcomes.damages)}
        lost_kw += sizer.risk_kw(plan) - [closed_kw[damage] for damage in outcomes.damages]
    return Appraisal(lost_kw, np.maximum(outcomes.chances @ lost_kw, 0), all(proven for _, proven in parts))


def _lost_kw(
    outcomes: Outcomes, plan: Plan, weight: float, mean_load: float, peak: Profiles | None
) -> tuple[Floats, bool]:
    """By outcome, in one part of the day; and whether each restoration was proven the best."""
    problem, period_h = outcomes.problem, outcomes.problem.choices.spec.hours
    feeder = problem.choices.built(plan if outcomes.joined else Plan(plan.switches))
    restoration = Problem(peak.at(feeder, 0) if peak else feeder, outcomes.rules, problem.switching)
    operator, zones = Response(problem=restoration, mean_load=mean_load).operator(), restoration.restorer().zones
    worth_kw, lost_kw = weight * mean_load * _worth_kw(operator.blocks, outcomes.rules), {}
    alone = [] if outcomes.joined else list(islands.each_alone(problem, plan, peak, operator.blocks))
    proven = outcomes.joined
    for damage in dict.fromkeys(outcomes.damages):
        course = operator.course(dict.fromkeys(damage, period_h))
        dark = np.bincount(*course.interruptions, len(worth_kw)) / period_h
        for buses, blocks, served in alone:
            if (dark[blocks] > 1 - 1e-9).all() and buses.isdisjoint(zones.after(damage).clearing.faulted_buses):
                dark[served] = 0
        lost_kw[damage] = dark @ worth_kw
        proven &= all(spell.stage.proven_optimal for spell in course.spells if spell.stage)
    return np.array([lost_kw[damage] for damage in outcomes.damages]), proven


def least_risk_kw(outcomes: Outcomes) -> Floats:
    """What no plan can beat: the load that nothing joins to a supply, were everything built."""
    problem = outcomes.problem
    feeder, hours = problem.choices.built(problem.choices.everything), problem.model.hours
    zones, blocks = Zones(feeder, problem.switching), LoadBlocks(feeder, outcomes.rules, False)
    fed = np.array([bus in problem.model.tree.node_of for bus in blocks.bus])
    worth_kw = (hours.load @ hours.share) * _worth_kw(blocks, outcomes.rules) * fed[:, None]
    reached = (blocks.in_zones(z for area in zones.after(each).areas for z in area.zones) for each in outcomes.damages)
    return np.asarray(outcomes.chances @ [np.delete(worth_kw, each, axis=0).sum(axis=0) for each in reached])


def _worth_kw(blocks: LoadBlocks, rules: Rules) -> Floats:
    kw = np.maximum(blocks.kva.real, 0) * [rules.priorities.get(bus, 1.0) for bus in blocks.bus]
    return np.column_stack((kw * blocks.critical, kw))


def _parts_of_day(problem: ZoneProblem, plan: Plan) -> Iterator[tuple[float, float, Profiles | None]]:
    """Each one's share of the period, its mean load over its peak, and an hour with that peak and its mean sun.

    Night is apart from day if there is PV, which must not be credited with the night's load.
    """
    if not problem.profiles:
        yield 1.0, 1.0, None
        return
    load, sun, share = problem.model.hours
    sunny = (sun > 0) & bool(problem.model.pv_kw.any() or any(site.technology == PV for site, _ in plan.units))
    for part in (each for each in (sunny, ~sunny) if share[each].any()):
        mean_load, mean_sun = np.average([load[part], sun[part]], 1, share[part]).tolist()
        peak = float(load[part].max())
        yield share[part].sum(), mean_load / (peak or 1), Profiles((peak,), (mean_sun,))
