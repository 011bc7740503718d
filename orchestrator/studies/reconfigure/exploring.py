"""One run of the search: annealing on the loss model, and then exchanges that the native engine judges."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from orchestrator.engines.panel import Panel
from orchestrator.studies.reconfigure.choices import Choices, Closed, Configuration
from orchestrator.studies.reconfigure.estimating import Estimator
from orchestrator.studies.reconfigure.loadings import Loadings

_STEPS_A_TIE = 80
_NEIGHBOURHOODS_A_TIE = 0.5
_NEIGHBOURHOOD_TIES = (8, 32)
_HOT, _COLD = 3.0, 0.003  # of the losses for each tie
_EXCESS_PRICES = (0.003, 0.3)  # of the losses; each run draws one between them
_DOUBT = 0.05  # of the losses for each tie: an exchange that is thought to add more is not solved
_FROM_LEADER = 0.3  # the share of runs that go on from the best so far
_BLUR = 0.01  # about the model's own error, so that runs differ where it cannot tell which is better
_POLISHING_BLUR = 0.03
_FIRST_OF_TWO = 20  # times the doubt
_AT_ONCE = 16
_WORK = 20_000_000  # a run starts no more exchanges once it has solved this many nodes
_KEPT = 40


class Found(NamedTuple):
    configuration: Configuration
    tree: bytes
    purposeful: bool  # as `RadialStates.states_of` has it; any other is only a way to the next

    @property
    def links(self) -> Closed:
        return np.frombuffer(self.tree, bool)


@dataclass(frozen=True, eq=False)
class Round:
    """What its runs share."""

    loadings: Loadings
    estimator: Estimator
    leaders: tuple[Found, ...]  # best first
    minds_limits: bool  # whether the annealing does, which is slower
    polishing: bool = False  # whether every run goes on from the best so far, on a more blurred model


def solved(choices: Choices, loadings: Loadings, trees: Closed) -> list[Found]:
    closed, purposeful = choices.radial.states_of(trees)
    return list(map(Found, choices.ranked(closed, loadings), map(np.ndarray.tobytes, trees), purposeful.tolist()))


def exchanged(tree: Closed, pairs: NDArray[np.int64]) -> Closed:
    trees = np.tile(tree, (len(pairs), 1))
    np.put_along_axis(trees, pairs, ~tree[pairs], axis=1)
    return trees


def explored(_: Panel, choices: Choices, task: tuple[Round, tuple[int, ...]]) -> tuple[list[Found], bool]:
    """The best that a run with this seed finds, and whether the annealing's own answer broke a limit."""
    shared, seed = task
    run, rng = _Run(choices, shared), np.random.default_rng(seed)
    goes_on = rng.random() < _FROM_LEADER or shared.polishing
    (start,) = run.solve([run.annealed(rng, shared.leaders[0].links if goes_on else None)])
    best = run.descended(start)
    for leader in shared.leaders:
        best = run.crossed(*sorted((best, leader)))
    run.descended(best)
    return heapq.nsmallest(_KEPT, run.known.values()), start.configuration.fails


def combined(_: Panel, choices: Choices, shared: Round) -> list[Found]:
    """The first leader, with whatever the others do better."""
    run, best = _Run(choices, shared), shared.leaders[0]
    for leader in shared.leaders[1:]:
        best = run.crossed(best, leader)
    best = run.descended(best)
    while shared.polishing and (better := run.by_two_exchanges(best)) < best:
        best = run.descended(better)
    return heapq.nsmallest(_KEPT, run.known.values())


class _Run:
    def __init__(self, choices: Choices, shared: Round) -> None:
        self._choices, self._shared, self._estimator = choices, shared, shared.estimator
        self.known = {each.tree: each for each in shared.leaders}
        self._ties = max(int((~choices.radial.nearest_tree).sum()), 1)
        self._most_solved = max(_WORK // (choices.work * len(shared.loadings)), 8 * _AT_ONCE)

    def solve(self, trees: Iterable[Closed]) -> list[Found]:
        given = [tree.tobytes() for tree in trees]
        if new := [np.frombuffer(tree, bool) for tree in given if tree not in self.known]:
            self.known |= {each.tree: each for each in solved(self._choices, self._shared.loadings, np.array(new))}
        return [self.known[tree] for tree in given]

    def annealed(self, rng: np.random.Generator, start: Closed | None) -> Closed:
        """Afresh unless a start is given, and then again in one neighbourhood after another.

        A whole feeder seldom freezes right everywhere at once, but a neighbourhood keeps the best of many tries.
        """
        excess_kw = self._estimator.losses_kw * math.exp(rng.uniform(*np.log(_EXCESS_PRICES)))
        excess_kw *= self._shared.minds_limits
        estimator = self._estimator.blurred(_POLISHING_BLUR if self._shared.polishing else _BLUR, rng)
        tree = self._choices.radial.nearest_tree if start is None else start
        if start is None:
            tree = self._cooled(estimator, tree, np.flatnonzero(~tree), excess_kw, rng)
        for _ in range(math.ceil(_NEIGHBOURHOODS_A_TIE * self._ties)):
            tree = self._cooled(estimator, tree, self._neighbourhood(tree, rng), excess_kw, rng)
        return tree

    def _cooled(
        self, estimator: Estimator, tree: Closed, ties: NDArray[np.int64], excess_kw: float, rng: np.random.Generator
    ) -> Closed:
        choices, losses_kw = self._choices, self._estimator.losses_kw
        most = len(choices.present) if choices.max_operations is None else choices.max_operations
        # Under a bound, a tie must be opened again before another closes, and that is a higher hill.
        hot_kw = _HOT * losses_kw / min(self._ties, max(most, 1))
        temperatures_kw = np.geomspace(hot_kw, _COLD * losses_kw / self._ties, _STEPS_A_TIE * len(ties))
        spare = most - self._operations(tree[None]).item()
        return estimator.annealed(tree, ties, spare, excess_kw, temperatures_kw, rng)

    def _neighbourhood(self, tree: Closed, rng: np.random.Generator) -> NDArray[np.int64]:
        """Some open links whose loops overlap."""
        tie, link = self._estimator.exchanges(tree)[0].T
        if len(ties := np.unique(tie)) <= (size := rng.integers(*_NEIGHBOURHOOD_TIES)):
            return ties
        chosen, on_loops = np.zeros(len(tree), bool), np.zeros(len(tree))
        for _ in range(size):
            overlap = (np.bincount(tie, on_loops[link], len(tree))[ties] + 1e-6) * ~chosen[ties]
            chosen[added := rng.choice(ties, p=overlap / overlap.sum())] = True
            on_loops[link[tie == added]] += 1
        return np.flatnonzero(chosen)

    def _operations(self, trees: Closed) -> NDArray[np.int64]:
        return np.asarray((self._choices.radial.states_of(trees)[0] != self._choices.present).sum(axis=1))

    def descended(self, best: Found) -> Found:
        """Takes the likeliest exchanges first. From a state that fails, any may be the one that mends it."""
        while len(self.known) < self._most_solved:
            pairs, change_kw = self._estimator.exchanges(best.links)
            sound = not best.configuration.fails and not best.configuration.over_bound
            likely = change_kw < (_DOUBT * self._estimator.losses_kw / self._ties if sound else math.inf)
            trees, better = self._within_bound(exchanged(best.links, pairs[likely]), best), best
            at_once = _AT_ONCE if sound else max(self._most_solved // 16, _AT_ONCE)
            for start in range(0, len(trees), at_once):
                if (better := min(best, *self.solve(trees[start : start + at_once]))) != best:
                    break
            if better == best:
                break
            best = better
        return best

    def by_two_exchanges(self, best: Found) -> Found:
        """Of the likely pairs whose second exchange is made possible, or cheaper, by the first."""
        doubt_kw = _DOUBT * self._estimator.losses_kw / self._ties
        pairs, change_kw = self._estimator.exchanges(best.links)
        alone_kw, trials = dict(zip(map(tuple, pairs.tolist()), change_kw.tolist(), strict=True)), []
        likely = change_kw < _FIRST_OF_TWO * doubt_kw
        for tree, first_kw in zip(exchanged(best.links, pairs[likely]), change_kw[likely].tolist(), strict=True):
            seconds, second_kw = self._estimator.exchanges(tree)
            for row in np.flatnonzero(first_kw + second_kw < doubt_kw):
                if second_kw[row] < alone_kw.get(tuple(seconds[row].tolist()), math.inf) - 1e-4:
                    trials.append((first_kw + second_kw[row], exchanged(tree, seconds[row, None])[0]))
        trials.sort(key=lambda trial: trial[0])
        new = {tree.tobytes(): tree for _, tree in trials if tree.tobytes() not in self.known}
        return min([best, *self.solve(list(new.values())[: self._most_solved // 4])])

    def _within_bound(self, trees: Closed, now: Found) -> Closed:
        if (most := self._choices.max_operations) is None:
            return trees
        return np.asarray(trees[self._operations(trees) <= most + now.configuration.over_bound])

    def crossed(self, best: Found, other: Found) -> Found:
        """Two good trees differ in several places that share no loop, and each may be taken alone."""
        places = self._differences(best.links, other.links)
        while places and (trials := self.solve(best.links ^ place for place in places)) and min(trials) < best:
            best = min(trials)
            del places[trials.index(best)]
        return best

    def _differences(self, tree: Closed, other: Closed) -> list[Closed]:
        pairs, differs = self._estimator.exchanges(tree)[0], tree != other
        groups: Sequence[set[int]] = list(nx.connected_components(nx.Graph(pairs[differs[pairs].all(axis=1)].tolist())))
        return [np.isin(np.arange(len(tree)), list(group)) for group in groups]
