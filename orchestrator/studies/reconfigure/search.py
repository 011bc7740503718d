"""The best configurations in the native engine: from every one where they are few enough, and else by a search."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orchestrator.engines.panel import Panel
from orchestrator.runs.runner import Runner
from orchestrator.studies.reconfigure.choices import Choices, Closed, Configuration, Flows
from orchestrator.studies.reconfigure.estimating import Modeller
from orchestrator.studies.reconfigure.exploring import Found, Round, combined, exchanged, explored, solved
from orchestrator.studies.reconfigure.loadings import Loadings

LISTED = 20
EXHAUSTIVE_WORK = 100_000_000  # nodes solved: about ten seconds
_MOST_ENUMERATED = 500_000
_TASK_WORK = 2_000_000
_FEWEST_LISTED = 4  # where each must be solved in a great many hours
_RUNS, _LEADERS = 8, 3
_POLISHING_RUNS = 4  # in the last round, for each of the usual ones
_TIES_A_ROUND, _FEWEST_ROUNDS, _MOST_ROUNDS = 15, 2, 4
_MOST_SAMPLES = 4


@dataclass(frozen=True)
class Solved:
    configuration: Configuration
    flows: Flows  # with one row


@dataclass(frozen=True)
class Ranking:
    best: list[Solved]  # best first, each under every loading
    present: Solved
    exhausted: int | None  # how many configurations the rules allow, if each was solved under every loading


def ranking(runner: Runner, choices: Choices, loadings: Loadings, seed: int) -> Ranking:
    """Long profiles are searched on a sample, which gains any hour in which its best turns out to fail."""
    (present,) = _in_full(runner, choices, loadings, [np.packbits(choices.present).tobytes()])
    if _can_enumerate(choices, loadings):
        best, count = _enumerated(runner, choices, loadings)
        return Ranking(
            sorted(_in_full(runner, choices, loadings, [each.packed for each in best]), key=_order), present, count
        )
    limited, known = loadings.extremes(choices.feeder), {present.configuration.packed: present}
    for _ in range(_MOST_SAMPLES):
        sample = loadings.sample(choices.feeder, limited)
        if _can_enumerate(choices, sample):
            best = _enumerated(runner, choices, sample)[0]
        else:
            best = _searched(runner, choices, sample, seed)
        wanted = max(EXHAUSTIVE_WORK // (choices.work * len(loadings)), _FEWEST_LISTED)
        found = _in_full(runner, choices, loadings, [each.packed for each in best[:wanted]])
        known |= {each.configuration.packed: each for each in found}
        if not found or best[0].fails or not found[0].configuration.fails:
            break
        limited.append(int(found[0].flows["excess"].argmax()))
    return Ranking(heapq.nsmallest(LISTED, known.values(), key=_order), present, None)


def _order(each: Solved) -> Configuration:
    return each.configuration


def _can_enumerate(choices: Choices, loadings: Loadings) -> bool:
    most = min(EXHAUSTIVE_WORK // (choices.work * len(loadings)), _MOST_ENUMERATED)
    if choices.max_operations is None:
        return choices.radial.count() <= max(most, 1)
    return not choices.radial.exceed(max(most, 1), choices.max_operations)


def _blocks(choices: Choices, loadings: Loadings, rows: Closed) -> list[Closed]:
    size = 8 * max(_TASK_WORK // (8 * choices.work * len(loadings)), 1)
    return [rows[start : start + size] for start in range(0, len(rows), size)]


def _enumerated(runner: Runner, choices: Choices, loadings: Loadings) -> tuple[list[Configuration], int]:
    blocks = [
        np.packbits(each, axis=1)
        for closed in choices.radial.closed(choices.max_operations)
        for each in _blocks(choices, loadings, closed)
    ]
    found = runner.map("Solving every radial state", _best_of, (choices, loadings), blocks)
    return heapq.nsmallest(LISTED, itertools.chain(*found)), sum(map(len, blocks))


def _best_of(_: Panel, shared: tuple[Choices, Loadings], packed: Iterable[bytes]) -> list[Configuration]:
    choices, loadings = shared
    return heapq.nsmallest(LISTED, choices.ranked(choices.closed(packed), loadings))


def _searched(runner: Runner, choices: Choices, loadings: Loadings, seed: int) -> list[Configuration]:
    """Each round makes its loss model around the best so far. The last word is with every single exchange."""
    modeller, minds_limits = Modeller(choices, loadings), False
    known = leaders = solved(choices, loadings, choices.radial.nearest_tree[None])
    ties = int((~choices.radial.nearest_tree).sum())
    number, usual_rounds = -1, min(max(math.ceil(ties / _TIES_A_ROUND), _FEWEST_ROUNDS), _MOST_ROUNDS)
    while (number := number + 1) <= (rounds := usual_rounds + minds_limits + 1):
        estimator = modeller.around(leaders[0].links)
        shared = Round(loadings, estimator, tuple(leaders[:_LEADERS]), minds_limits, polishing=number == rounds)
        count = _POLISHING_RUNS * usual_rounds if shared.polishing else _RUNS
        # A first run alone brings the model near the answer, and compiles the annealing once, not in each worker.
        tasks = [(shared, (seed, number, run)) for run in range(count if number else 1)]
        if shared.polishing:  # a model favours the state that it was made around
            others = [replace(shared, estimator=modeller.around(each.links)) for each in leaders[:_RUNS]]
            tasks = [(others[run % len(others)], key) for run, (_, key) in enumerate(tasks)]
        label = f"Searching, round {number} of {rounds}" if number else "Starting the search"
        runs = runner.map(label, explored, choices, tasks)
        minds_limits |= any(broke for _, broke in runs)
        leaders = _distinct([*leaders, *(found[0] for found, _ in runs)])
        joined = combined(runner.panel, choices, replace(shared, leaders=tuple(leaders[:_RUNS])))
        leaders = _distinct([joined[0], *leaders])
        known = _distinct([*known, *joined, *(each for found, _ in runs for each in found)])
    tried: set[bytes] = set()
    while waiting := {each.tree: each for each in (known[0], *_listed(known)[:1]) if each.tree not in tried}:
        tried.update(waiting)
        trees = []
        for each in waiting.values():
            pairs, change_kw = estimator.exchanges(each.links)
            # The model cannot see that an exchange gives a load back a phase that it lacks.
            trees.append(exchanged(each.links, pairs[(change_kw < math.inf) | (each.configuration.excess == math.inf)]))
        blocks = _blocks(choices, loadings, np.vstack(trees))
        known = _distinct(
            itertools.chain(known, *runner.map("Trying every exchange", _solved, (choices, loadings), blocks))
        )
    return [each.configuration for each in _listed(known)[:LISTED]]


def _solved(_: Panel, shared: tuple[Choices, Loadings], trees: Closed) -> list[Found]:
    return solved(*shared, trees)


def _distinct(found: Iterable[Found]) -> list[Found]:
    """Best first, with one tree for each state."""
    return list({each.configuration.packed: each for each in sorted(found)}.values())


def _listed(found: Iterable[Found]) -> list[Found]:
    return [each for each in found if each.purposeful and not each.configuration.over_bound]


def _in_full(runner: Runner, choices: Choices, loadings: Loadings, packed: Sequence[bytes]) -> list[Solved]:
    """Under every loading."""
    if not packed:
        return []
    closed, size = choices.closed(packed), max(_TASK_WORK // (choices.work * len(packed)), 1)
    tasks = [loadings.only(range(start, min(start + size, len(loadings)))) for start in range(0, len(loadings), size)]
    flows = Flows.side_by_side(runner.map("Solving the best in full", _flows, (choices, closed), tasks))
    return [
        Solved(each, Flows({name: figure[row, None] for name, figure in flows.figures.items()}))
        for row, each in enumerate(choices.ranked(closed, loadings, flows))
    ]


def _flows(_: Panel, shared: tuple[Choices, Closed], loadings: Loadings) -> Flows:
    return shared[0].flows(shared[1], loadings)
