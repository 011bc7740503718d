"""Hourly load and sun."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from orchestrator.model.feeder import Feeder


@dataclass(frozen=True)
class Profiles:
    """Multiples of rated load and of rated PV power, for consecutive hours."""

    load: tuple[float, ...]
    pv: tuple[float, ...]
    first_hour: int = 0
    notes: tuple[str, ...] = field(default=(), compare=False)  # on how the table was read

    @property
    def hours(self) -> range:
        return range(self.first_hour, self.first_hour + len(self.load))

    def at(self, feeder: Feeder, hour: int) -> Feeder:
        """The feeder in one hour. After the last hour the profile repeats."""
        index = (hour - self.first_hour) % len(self.load)
        ders = tuple(
            replace(der, kw=der.rated_kw * self.pv[index]) if der.technology == "pv" else der for der in feeder.ders
        )
        return replace(scaled_loads(feeder, self.load[index]), ders=ders)


def scaled_loads(feeder: Feeder, scale: float) -> Feeder:
    return replace(
        feeder, loads=tuple(replace(load, kw=load.kw * scale, kvar=load.kvar * scale) for load in feeder.loads)
    )
