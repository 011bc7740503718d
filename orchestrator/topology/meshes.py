"""The networks that close loops, where a scenario allows them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache

from orchestrator.model.errors import InputError
from orchestrator.topology.enumeration import (
    Completion,
    Network,
    PathRules,
    SupplyPath,
    possible_networks,
    supply_paths,
)
from orchestrator.topology.graph import Link, Switching

MOST_POSSIBLE = 5_000  # in all of a group's meshes; each loop can double every load's paths


def meshed_networks(
    switching: Switching, critical: Sequence[str], rules: PathRules, most_networks: int, least_ties: int = 1
) -> tuple[list[Network], int | None]:
    """Every one, if there are few enough. Else those that close the most ties that fit, and that number.

    Each closes some ties of the critical loads' paths, and has every possible network whose paths it has closed.
    """
    kept: dict[frozenset[str], Network] = {}
    completion = Completion(switching, rules.open_first)

    @cache
    def paths_in(state: frozenset[str]) -> list[list[SupplyPath]]:
        return list(supply_paths(Switching(switching.graph, state), critical, rules, 0).values())

    for ties in range(1, max(len(switching.ties), 1) + 1):
        try:
            paths = supply_paths(switching, critical, rules, ties)
        except InputError:
            return list(kept.values()), ties - 1
        found, count = dict(kept), sum(len(each.possible) for each in kept.values())
        for needed in _needs(switching, paths, ties):
            if not (meshed := completion.meshed(needed)) or meshed[0] in found:
                continue
            state, loops = meshed
            closed = paths_in(state)
            if not needed <= {link for own in closed for path in own for link in path.links}:
                continue
            if ties > least_ties and (
                count + math.prod(map(len, closed)) > MOST_POSSIBLE or len(found) >= most_networks
            ):
                return list(kept.values()), ties - 1
            if possible := tuple(possible_networks(closed, rules)):
                found[state], count = Network(state, possible, loops), count + len(possible)
        kept = found
    return list(kept.values()), None


def _needs(switching: Switching, paths: Mapping[str, Sequence[SupplyPath]], ties: int) -> Iterator[frozenset[Link]]:
    """Each set of so many ties; and each path's switches, since between two sources those decide what is opened."""
    movable = frozenset(switching.movable)
    own = dict.fromkeys(movable.intersection(path.links) for each in paths.values() for path in each)
    on_paths = [link for link in switching.movable if link in switching.ties and any(link in each for each in own)]
    yield from map(frozenset, itertools.combinations(on_paths, ties))
    yield from own
