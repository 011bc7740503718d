"""A solved state's voltage profile, small enough to keep for every candidate."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orchestrator.engines.readings import Readings
from orchestrator.model.elements import ABC, Line


class Profile(NamedTuple):
    """A row for each bus of the whole feeder, NaN where it is dead."""

    v_pu: NDArray[np.float32]  # by phase a, b and c; a split-phase bus has its lower leg under the phase that feeds it
    distance_km: NDArray[np.float32]  # from its source
    islanded: NDArray[np.bool_]  # whether that source is a DER


def profile_of(readings: Readings) -> Profile:
    circuit = readings.circuit
    row = {bus.name: index for index, bus in enumerate(circuit.whole.buses)}
    v_pu = np.full((len(row), 3), np.nan, np.float32)
    distance_km = np.full(len(row), np.nan, np.float32)
    reach_km = {source.bus: 0.0 for source in circuit.live.sources}
    primary = {each.bus: "a" for each in circuit.live.sources if each.phases[0] not in ABC}  # no phase feeds these
    for (bus, phase), (branch, (before, before_phase)) in circuit.trace.feed.items():
        reach_km.setdefault(bus, reach_km[before] + (branch.length_km if isinstance(branch, Line) else 0))
        if phase not in ABC:
            primary[bus] = primary.get(before, before_phase)
    distance_km[[row[bus] for bus in reach_km]] = list(reach_km.values())
    for (bus, phase), value in sorted(readings.service_voltages_pu.items(), key=lambda item: -item[1]):
        v_pu[row[bus], ABC.index(primary.get(bus, phase)[0])] = value
    for (bus, _), (_, (before, _)) in circuit.trace.feed.items():
        if circuit.live.bus[bus].part_of:  # it is not judged, but must not look dead
            v_pu[row[bus]] = v_pu[row[before]]
    islanded = np.zeros(len(row), bool)
    islanded[[row[bus] for (bus, _), source in circuit.trace.source.items() if source.former]] = True
    return Profile(v_pu, distance_km, islanded)
