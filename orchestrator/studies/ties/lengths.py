"""How long a tie would be."""

from __future__ import annotations

import math
import statistics
from dataclasses import dataclass

import numpy as np

from orchestrator.hazards.tree import Floats, Indices
from orchestrator.model.elements import Bus
from orchestrator.model.errors import count_of
from orchestrator.model.feeder import Feeder
from orchestrator.studies.ties.routes import Routes

SHORTEST_KM = 0.03  # one span
_KM_PER_DEGREE = 111.2
_SHORTEST_MEASURED_KM = 0.002  # a switch's length is nominal
_SCHEMATIC_SPREAD = 2.0  # between the quartiles of the lines' scales


@dataclass(frozen=True)
class Ruler:
    """Distances by coordinates. Models do not state their unit, so it is taken from the lines' lengths."""

    km_per_x: float
    km_per_y: float
    in_degrees: bool = False
    schematic: bool = False

    @classmethod
    def of(cls, feeder: Feeder) -> Ruler | None:
        plain = cls(1.0, 1.0)
        spans = [(line.length_km, plain.km(*(feeder.bus[bus] for bus in line.buses))) for line in feeder.lines]
        if not (ratios := sorted(km / units for km, units in spans if km > _SHORTEST_MEASURED_KM and units)):
            return None
        scale = statistics.median(ratios)
        places = [(bus.x, bus.y) for bus in feeder.buses if bus.x is not None and bus.y is not None]
        middle_x, middle_y = np.median(places, axis=0).tolist()
        narrowing = math.cos(math.radians(middle_y))
        if abs(middle_x) <= 360 and abs(middle_y) < 80 and 0.8 * narrowing < scale / _KM_PER_DEGREE < 1.6:
            return cls(_KM_PER_DEGREE * narrowing, _KM_PER_DEGREE, in_degrees=True)
        return cls(scale, scale, schematic=ratios[3 * len(ratios) // 4] > _SCHEMATIC_SPREAD * ratios[len(ratios) // 4])

    def km(self, start: Bus, end: Bus) -> float | None:
        if start.x is None or start.y is None or end.x is None or end.y is None:
            return None
        return math.hypot((start.x - end.x) * self.km_per_x, (start.y - end.y) * self.km_per_y)


class Lengths:
    """Straight where the coordinates allow, and otherwise along the lines that stand, which is never shorter."""

    def __init__(self, routes: Routes) -> None:
        self._routes, self.ruler = routes, Ruler.of(routes.feeder)
        self._place_km = np.zeros(len(routes), complex)
        self._slack_km = np.full(len(routes), math.inf)  # along the lines, from the bus whose place is used
        if self.ruler:
            self._locate(self.ruler)

    def km(self, node: int, others: Indices, forks: Indices) -> Floats:
        """Infinite between two sources' buses if nothing says how far apart they are."""
        route_km = self._routes.route_km
        along_km = np.where(forks > 0, route_km[node] + route_km[others] - 2 * route_km[forks], math.inf)
        straight_km = abs(self._place_km[others] - self._place_km[node]) + self._slack_km[others] + self._slack_km[node]
        return np.asarray(np.maximum(np.minimum(along_km, straight_km).round(3), SHORTEST_KM))

    def assumptions(self) -> list[str]:
        if not (ruler := self.ruler):
            return []
        unit = (
            "the coordinates are longitude and latitude"
            if ruler.in_degrees
            else f"a unit of the coordinates is {1000 * ruler.km_per_y:.4g} m"
        )
        said = [f"Ties run straight, over whatever lies between. By the lines' lengths, {unit}."]
        if unplaced := int((self._routes.primary & (self._slack_km > 0)).sum()):
            said.append(
                f"{count_of(unplaced, 'primary bus has', 'primary buses have')} no coordinates; a tie from there "
                "follows the lines to the nearest bus that has."
            )
        return said

    def warnings(self) -> list[str]:
        if not self.ruler:
            return [
                "the model has no coordinates, so each tie is taken to follow the lines that stand between its ends, "
                "which is the longest that it could need; give surveyed ties under plan.ties.candidates"
            ]
        drawing = "the coordinates do not fit the lines' lengths, as in a drawing, so the ties' lengths are rough"
        return [drawing] * self.ruler.schematic

    def _locate(self, ruler: Ruler) -> None:
        routes, place_km, slack_km = self._routes, self._place_km, self._slack_km
        buses = {node: routes.feeder.bus[bus] for bus, node in routes.node_of.items()}
        # Exports put the buses whose place is unknown at the origin.
        origin_is_unknown = sum(bus.x == bus.y == 0 for node, bus in buses.items() if routes.primary[node]) > 2
        for node, bus in buses.items():
            if bus.x is not None and bus.y is not None and not (origin_is_unknown and bus.x == bus.y == 0):
                place_km[node], slack_km[node] = complex(bus.x * ruler.km_per_x, bus.y * ruler.km_per_y), 0
        spans = [(node, parent) for node, parent in enumerate(routes.parent) if parent]
        for known, other in (*reversed(spans), *(each[::-1] for each in spans)):
            if (km := slack_km[known] + abs(routes.route_km[known] - routes.route_km[other])) < slack_km[other]:
                place_km[other], slack_km[other] = place_km[known], km
