"""Stage 1: the search for the switches, each set of which is scored with its best units."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Collection, Iterator

import numpy as np

from orchestrator.studies.zones.sizing import Sizer, Sizing
from orchestrator.studies.zones.zone_model import ALL, CRITICAL, ZoneModel

Switches = frozenset[int]  # nodes

MOST_SETS_TRIED_EXHAUSTIVELY = 4096
_ANNEALING_STEPS_A_CANDIDATE = 40
_MOST_ANNEALING_STEPS = 2_500
_HEAT = (1e-2, 2e-4)  # at its start and end: the share by which a step may raise the risk


class SwitchSearch:
    def __init__(self, sizer: Sizer, most_sets: int = MOST_SETS_TRIED_EXHAUSTIVELY) -> None:
        self._sizer, self._candidates = sizer, list(sizer.choices.switches)
        self._most = sizer.choices.most_switches(sizer.budget)
        totals = itertools.accumulate(math.comb(len(self._candidates), size) for size in range(self._most + 1))
        self._exhaustive = not self._most or all(total <= most_sets for total in totals)
        self._scores: dict[Switches, Sizing] = {}
        model, allowed = sizer.model, set(self._candidates)
        anchors = {model.tree.node_of[site.bus] for site in sizer.choices.most_steps}
        anchors.update(np.flatnonzero(model.worth_kw[CRITICAL] + model.forming).tolist())
        self._enclosures = list(dict.fromkeys(filter(None, (enclosure(model, x, allowed) for x in sorted(anchors)))))
        self._beside: dict[int, list[int]] = {node: [] for node in self._candidates}
        for node in self._candidates:
            for other in itertools.islice((each for each in model.above(node) if each in allowed), 1, 2):
                self._beside[node].append(other)
                self._beside[other].append(node)

    def best(self, seed: int) -> Sizing:
        """Of all sets if they are few; else simulated annealing between descents."""
        if self._exhaustive:
            sets = (each for size in range(self._most + 1) for each in itertools.combinations(self._candidates, size))
            return min(map(self._sizer.sized, sets))
        rng, best = random.Random(seed), self._descended(frozenset())
        # The second round is too cool to give up critical load, and so searches for the rest.
        for most_risk in (math.inf, self._sizer.model.worth_kw[ALL].sum()):
            best = self._descended(self._annealed(best, most_risk, rng))
        return self._score(best)

    def near(self, switches: Collection[int]) -> Sizing:
        """The best that single moves lead to."""
        return self.best(0) if self._exhaustive else self._score(self._descended(frozenset(switches)))

    def _score(self, switches: Switches) -> Sizing:
        if switches not in self._scores:
            self._scores[switches] = self._sizer.sized(switches)
        return self._scores[switches]

    def _descended(self, switches: Switches) -> Switches:
        score = self._score
        while better := [move for move in self._moves(switches) if score(switches ^ move) < score(switches)]:
            scores = {move: score(switches ^ move) for move in better}
            for move in sorted(better, key=scores.__getitem__):
                switches = min(switches, switches ^ move, key=score)
        return switches

    def _annealed(self, current: Switches, most_risk: float, rng: random.Random) -> Switches:
        best, steps = current, min(_ANNEALING_STEPS_A_CANDIDATE * len(self._candidates), _MOST_ANNEALING_STEPS)
        for heat in np.geomspace(*_HEAT, steps).tolist():
            trial, risk = self._shaken(current, rng), self._score(current).score
            if self._score(trial).score <= risk + min(risk, most_risk) * heat * rng.expovariate(1):
                current, best = trial, min(best, trial, key=self._score)
        return best

    def _shaken(self, switches: Switches, rng: random.Random) -> Switches:
        """Flip one switch, move one, or flip several, as only a zone of the right size may be worth a unit."""
        node, kind = rng.choice(self._candidates), rng.random()
        if kind < 0.25:
            run = frozenset(self._candidates[(first := self._candidates.index(node)) : first + rng.randint(2, 5)])
            run = rng.choice(self._enclosures) if kind < 0.1 and self._enclosures else run
            shaken = switches - run if min(run) in switches else switches | run
        elif kind < 0.6 and switches and node not in switches:
            shaken = switches ^ {node, rng.choice(sorted(switches))}
        else:
            shaken = switches ^ {node}
        over = min(len(shaken) - self._most, len(kept := sorted(shaken & switches)))
        return shaken.difference(rng.sample(kept, over)) if over > 0 else shaken

    def _moves(self, switches: Switches) -> Iterator[Switches]:
        """Add or remove one switch, move one to the next candidate, or enclose a site."""
        yield from (frozenset({node}) for node in self._candidates)
        for node in sorted(switches):
            yield from (frozenset({node, other}) for other in self._beside[node] if other not in switches)
        yield from filter(None, (each - switches for each in self._enclosures))


def enclosure(model: ZoneModel, node: int, allowed: Collection[int]) -> Switches:
    """The new switches that part a node from as much other load as they can, above it and below."""
    tree, way = model.tree, []
    for head in model.above(node):
        way.append(head)
        if model.switched[head] or head in allowed:
            break
    found, other = set() if model.switched[way[-1]] else {way[-1]}, way[-1] + 1
    while other < tree.end[way[-1]]:
        if other not in way and (model.switched[other] or other in allowed):
            if not model.switched[other] and model.load_kw[other : tree.end[other]].any():
                found.add(other)
            other = int(tree.end[other])
        else:
            other += 1
    return frozenset(found)
