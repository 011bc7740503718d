"""A Monte Carlo of years of faults on a stressed feeder. An exhaustive search with its own power flow restores each."""

import random
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import yaml

from tests.references.brute_force import Outage
from tests.references.stressed_feeders import Feeder, stressed_feeder, write_scenario

MOMENTARY_H = 5 / 60
CLEARING = ("breaker", "recloser", "fuse")
INDICES = ("saifi", "saidi_h", "maifi", "ens_kwh")


class TooCloseToCall(Exception):
    """A transfer is so near a limit that two sound power flows could judge it differently."""


class Device(NamedTuple):
    kind: str
    remote: bool
    saves_fuses: bool = False


class Rates(NamedTuple):
    failures_per_year: float
    temporary_faults_per_year: float
    repair_h: float


@dataclass(frozen=True)
class System:
    feeder: Feeder
    devices: dict
    """By line. Each sits at its line's start."""
    rates: dict
    """By line."""
    customers: dict
    """By bus."""
    remote_switching_h: float
    manual_switching_h: float

    @cached_property
    def _feeding(self):
        return {line.end: line for line in self.feeder.lines if line.switch != "open"}

    def _toward_source(self, bus):
        while bus:
            yield self._feeding[bus]
            bus = self._feeding[bus].start

    def _below(self, line):
        """No line stands for the source's own breaker."""
        return {bus for bus in self.feeder.loads if line is None or line in self._toward_source(bus)}

    def _kind(self, line):
        return self.devices[line.name].kind if line and line.name in self.devices else ""

    def dark_h(self, line, permanent):
        """By bus, for how long one fault interrupts it. A blink is 0."""
        if line.switch == "open":
            return {}
        way = list(self._toward_source(line.end))
        tripped = next((each for each in way if self._kind(each) in CLEARING), None)
        blinked = tripped
        if self._kind(tripped) == "fuse":
            nearest = next((each for each in way if self._kind(each) in ("breaker", "recloser")), None)
            saver = nearest if nearest and self.devices[nearest.name].saves_fuses else None
            if not saver and not permanent:
                return dict.fromkeys(self._below(tripped), self.manual_switching_h)
            blinked = saver or tripped
        hours = dict.fromkeys(self._below(blinked), 0.0)
        if not permanent:
            return hours
        if self._kind(tripped) == "recloser":
            tripped = next((each for each in way[: way.index(tripped)] if self._kind(each) == "sectionalizer"), tripped)
        repair_h = self.rates[line.name].repair_h
        by_crew, remotely = (self._served(line, tripped, crew) for crew in (True, False))
        for bus in self._below(tripped):
            switching_h = self.remote_switching_h if bus in remotely else self.manual_switching_h
            hours[bus] = min(switching_h, repair_h) if bus in by_crew else repair_h
        return hours

    def _served(self, faulted, tripped, crew):
        """The buses that the best switching serves, with a crew or with remote devices alone."""

        def workable(line):
            return line.name in self.devices and (crew or self.devices[line.name].remote)

        zone, solid = {faulted.end}, [line for line in self._feeding.values() if not workable(line) and line != tripped]
        while (
            reached := {bus for line in solid if zone & {line.start, line.end} for bus in (line.start, line.end)} - zone
        ):
            zone |= reached
        unusable = [
            line.name
            for line in self.feeder.lines
            if zone & {line.start, line.end} or ((line == tripped or line.switch == "open") and not workable(line))
        ]
        lines = tuple(
            line
            if line.switch == "open" or (workable(line) and self._kind(line) != "fuse")
            else replace(line, switch="")
            for line in self.feeder.lines
        )
        best = Outage(replace(self.feeder, lines=lines, isolation="element"), unusable).best()
        if not best.sure or best.sure.served != best.possible.served:
            raise TooCloseToCall(faulted.name)
        return best.sure.served

    @cached_property
    def _faults(self):
        """Each fault's yearly rate; and faults x buses: sustained interruptions, their hours, momentary ones."""
        rates, hours = [], []
        for line in self.feeder.lines:
            for rate, permanent in zip(self.rates[line.name], (True, False), strict=False):
                dark_h = self.dark_h(line, permanent)
                rates.append(rate)
                hours.append([dark_h.get(bus, np.nan) for bus in self.feeder.loads])
        hours = np.array(hours)
        sustained = hours > MOMENTARY_H
        return np.array(rates), sustained, np.where(sustained, hours, 0), hours <= MOMENTARY_H

    def load_points(self):
        """Buses x (interruptions, hours, momentary interruptions) a year: the limit of ever more years."""
        rates, *effects = self._faults
        return np.array([rates @ each for each in effects]).T

    def simulated(self, years, seed):
        """The mean of each of INDICES over that many years, and its standard error."""
        rates, sustained, hours, momentary = self._faults
        share = np.array([self.customers[bus] for bus in self.feeder.loads]) / sum(self.customers.values())
        kw = np.array([load.kw for load in self.feeder.loads.values()])
        faults = np.random.default_rng(seed).poisson(rates, (years, len(rates)))
        yearly = faults @ np.array([sustained @ share, hours @ share, momentary @ share, hours @ kw]).T
        return yearly.mean(axis=0), yearly.std(axis=0, ddof=1) / years**0.5


def protected_system(seed):
    """Without DERs, and with load shed only by switches."""
    rng, feeder = random.Random(f"protected {seed}"), stressed_feeder(2 * seed)
    # Uneven loads, so that one choice of them is the best.
    loads = {bus: replace(load, kw=load.kw + rng.randrange(10)) for bus, load in feeder.loads.items()}
    devices = {}
    for line in (line for line in feeder.lines if line.switch):
        kinds = ("recloser", "sectionalizer", "fuse", "fuse", "switch", "switch")
        kind = rng.choice(kinds if line.start else ("breaker", "recloser", "recloser", "switch"))
        kind = "switch" if line.switch == "open" else kind
        saves_fuses = kind in ("breaker", "recloser") and rng.random() < 0.5
        devices[line.name] = Device(kind, kind != "fuse" and rng.random() < 0.7, saves_fuses)
    return System(
        replace(feeder, loads=loads, ders=(), isolation="zone"),
        devices,
        {
            line.name: Rates(rng.uniform(0.05, 0.4), rng.uniform(0.1, 1), rng.choice((0.5, 3, 4.5, 8)))
            for line in feeder.lines
        },
        {bus: rng.randint(1, 200) for bus in loads},
        rng.choice((0.02, 0.08, 0.25)),
        rng.choice((0.75, 1.5)),
    )


def write_system(system, folder):
    """Returns the scenario's path."""
    path = write_scenario(system.feeder, folder)
    keys = yaml.safe_load(path.read_text())
    keys["devices"] = [{"branch": name, **device._asdict()} for name, device in system.devices.items()]
    keys["assets"] += [{"branch": name, **rates._asdict()} for name, rates in system.rates.items()]
    keys["loads"] = [{"load": f"n{bus}", "customers": count} for bus, count in system.customers.items()]
    keys["reliability"] = {name: getattr(system, name) for name in ("remote_switching_h", "manual_switching_h")}
    path.write_text(yaml.safe_dump(keys, sort_keys=False))
    return path
