"""Which candidate ties to build."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence


def tie_choices(
    ties: Sequence[str], ranked: Mapping[str, frozenset[str]]
) -> Iterator[tuple[tuple[str, ...], str | None, str | None]]:
    """For each combination of ties: the best network that closes all of them, and the best that needs no others.

    `ranked` gives each feasible network's open switches, best first. If no network closes a whole combination,
    one of its ties would never be used.
    """
    closed = {network: set(ties) - open_switches for network, open_switches in ranked.items()}
    for size in range(len(ties) + 1):
        for built in itertools.combinations(ties, size):
            using_all = next((network for network, used in closed.items() if used == set(built)), None)
            yield built, using_all, next((network for network, used in closed.items() if used <= set(built)), None)
