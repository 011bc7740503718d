"""The supply metrics behind FNRI."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean

from orchestrator.model.elements import Der
from orchestrator.topology.enumeration import PossibleNetwork, SupplyPath, closed_path_counts, path_sources
from orchestrator.topology.graph import Link, SiteGraph

PATH_METRICS = ("bce", "ob", "ros", "poa_pf", "pnf")  # those that depend on which possible networks count


@dataclass(frozen=True, kw_only=True)
class Availability:
    """The probability that a source is available, and the penalty factor for drawing on it."""

    grid: float = 0.98
    der: float = 0.95
    grid_factor: float = 0.9
    near_factor: float = 1.0
    far_factor: float = 0.8
    near_edges: int = 8
    microgrid: Mapping[str, str] = field(default_factory=dict)  # by bus; if given, it decides what is near

    def of(self, path: SupplyPath) -> float:
        if not isinstance(path.source, Der):
            return self.grid * self.grid_factor
        near = len(path.links) <= self.near_edges
        if self.microgrid:
            near = path.load in self.microgrid and self.microgrid[path.load] == self.microgrid.get(path.source.bus)
        return self.der * (self.near_factor if near else self.far_factor)


def path_metrics(possible: Sequence[PossibleNetwork], availability: Availability) -> dict[str, float]:
    """Averages over a network's possible networks; missing if it has none."""
    if not possible:
        return dict.fromkeys(PATH_METRICS, math.nan)
    return {
        "bce": fmean(fmean(len(path.links) for path in paths) for paths in possible),
        "ob": fmean(_shared(link for path in paths for link in path.links) for paths in possible),
        "ros": fmean(len({path.source.key for path in paths}) for paths in possible),
        "poa_pf": fmean(math.prod(map(availability.of, paths)) for paths in possible),
        "pnf": len(possible) / len(possible[0]),
    }


def choquet_path_metrics(possible: Sequence[PossibleNetwork], availability: Availability) -> dict[str, float]:
    """As the Choquet paper has them: sources per critical load, and only links that paths share in one direction."""
    metrics = path_metrics(possible, availability)
    del metrics["pnf"]
    if possible:
        metrics["ros"] /= len(possible[0])
        metrics["ob"] = fmean(_shared(step for path in paths for step in _directed(path)) for paths in possible)
    return metrics


def state_metrics(
    graph: SiteGraph,
    critical: Sequence[str],
    open_switches: frozenset[str],
    present: frozenset[str],
    meshed: bool = False,
) -> dict[str, float]:
    """A radial network has one path from a load to each source in its part."""
    if meshed:
        paths = closed_path_counts(graph, open_switches, critical)
    else:
        part, site = graph.parts(graph.closed_links(open_switches)), graph.feeder.site
        sources = Counter(part[site[source.bus]] for source in path_sources(graph))
        paths = [sources[part[site[bus]]] if site[bus] in part else 0 for bus in critical]
    return {"so": len(open_switches ^ present), "pr": fmean(paths)}


def _shared(steps: Iterable[Hashable]) -> int:
    return sum(uses > 1 for uses in Counter(steps).values())


def _directed(path: SupplyPath) -> Iterator[tuple[Link, str]]:
    """Each link with the site from which the path enters it."""
    site = path.start
    for link in path.links:
        yield link, site
        site = link.ends[0] if link.ends[1] == site else link.ends[1]
