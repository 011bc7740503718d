"""Fragility curves, and the chance that a storm breaks a line."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from orchestrator.model.elements import SPLIT, Line


@dataclass(frozen=True)
class Tabulated:
    """Straight lines between points; 0 below the first and level after the last. Two points make a linear curve."""

    speeds_m_s: tuple[float, ...]
    probabilities: tuple[float, ...]

    def at(self, speed_m_s: float) -> float:
        return float(np.interp(speed_m_s, self.speeds_m_s, self.probabilities, left=0.0))


@dataclass(frozen=True)
class Lognormal:
    median_m_s: float
    beta: float

    def at(self, speed_m_s: float) -> float:
        return math.erfc(-math.log(speed_m_s / self.median_m_s) / self.beta / math.sqrt(2)) / 2


Curve = Tabulated | Lognormal


@dataclass(frozen=True)
class Weather:
    wind_m_s: float = 0.0
    flood_m_s: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Storm:
    """One storm over a feeder. The mappings are by line name."""

    weather: Weather = Weather()
    local_weather: Mapping[str, Weather] = field(default_factory=dict)
    poles: Mapping[str, int] = field(default_factory=dict)
    known_probability: Mapping[str, float] = field(default_factory=dict)  # of the line as it is, whatever the weather
    span: Curve | None = None
    pole: Curve | None = None
    conductor: Curve | None = None
    pole_flood: Curve | None = None
    cable_flood: Curve | None = None
    span_km: float = 0.06
    repair_h_per_km: float = 5.0

    @property
    def wind_m_s(self) -> float:
        """Its own; or if only its regions have wind, their highest."""
        return self.weather.wind_m_s or max(
            weather.wind_m_s for weather in (self.weather, *self.local_weather.values())
        )

    def with_wind(self, wind_m_s: float) -> Storm:
        """With every region's wind in proportion."""
        ratio = wind_m_s / self.wind_m_s
        return replace(
            self,
            weather=replace(self.weather, wind_m_s=self.weather.wind_m_s * ratio),
            local_weather={
                name: replace(weather, wind_m_s=weather.wind_m_s * ratio)
                for name, weather in self.local_weather.items()
            },
        )

    def repair_h(self, line: Line) -> float:
        return self.repair_h_per_km * line.length_km

    def failure_probability(self, line: Line, *, buried: bool = False) -> float:
        """Of the line as it is, or once it is `buried`."""
        if not is_exposed(line):
            return 0.0
        if line.name in self.known_probability and (is_underground(line) or not buried):
            return self.known_probability[line.name]
        weather = self.local_weather.get(line.name, self.weather)
        spans = line.length_km / self.span_km
        poles = self.poles.get(line.name, math.ceil(spans - 1e-9))
        parts: list[tuple[Curve | None, float, float]] = [
            (self.span, weather.wind_m_s, spans),
            (self.pole, weather.wind_m_s, poles),
            (self.conductor, weather.wind_m_s, 1),
            (self.pole_flood, weather.flood_m_s, poles),
        ]
        if buried or is_underground(line):
            parts = [(self.cable_flood, weather.flood_m_s, 1)]
        survivals = ((1 - curve.at(speed_m_s)) ** count for curve, speed_m_s, count in parts if curve and speed_m_s)
        return 1.0 - float(math.prod(survivals))


def is_service(line: Line) -> bool:
    """A split-phase drop, whose failure its transformer's fuse keeps from the feeder."""
    return line.phases[0] in SPLIT


def is_exposed(line: Line) -> bool:
    return line.code is not None and not is_service(line)


def is_underground(line: Line) -> bool:
    return line.code is not None and line.code.underground
