"""A backward-forward sweep for radial feeders: the smallest useful solver of one's own.

feeder conformance examples/sweep.py:solve
feeder crosscheck ieee123 --engine opendss --engine examples/sweep.py:solve
"""

from collections import defaultdict

import numpy as np

__version__ = "1.0"


def solve(model):
    """Complex volts to ground, a row for each bus and a column for each phase; None if it does not converge."""
    buses, sources, loads = model["buses"], model["sources"], model["loads"]
    sections, shunt_siemens = read_sections(model)
    steps = outward(sections, sources["bus"])
    legs = np.array([across(ends) for ends in loads["ends"]]).reshape(-1, 3)
    voltages, currents = np.zeros((2, len(buses["name"]), 3), complex)
    for _ in range(100):
        before = voltages.copy()
        for bus, emf, ohm in zip(sources["bus"], sources["v"], sources["z_ohm"], strict=True):
            voltages[bus] = emf - ohm @ currents[bus]
        for parent, child, gain, ohm in steps:
            voltages[child] = gain @ voltages[parent] - ohm @ currents[child]
        if (abs(voltages - before).max(axis=1) < 1e-10 * buses["base_v"]).all():
            return voltages

        leg_v = (legs * voltages[loads["bus"]]).sum(axis=1)
        v_pu = abs(leg_v) / loads["rated_v"]
        impedance, current, power = loads["zip_va"].T
        leg_a = np.conj((impedance * v_pu**2 + current * v_pu + power) / leg_v)
        currents = np.einsum("bij,bj->bi", shunt_siemens, voltages)
        np.add.at(currents, loads["bus"], legs * leg_a[:, None])
        for parent, child, gain, _ in reversed(steps):
            currents[parent] += gain.T @ currents[child]
    return None


def across(ends):
    """The row that takes a bus's three voltages to the voltage between two ends."""
    if -2 in ends:
        raise NotImplementedError("floating star points")
    return (np.arange(3) == ends[0]) * 1.0 - (np.arange(3) == ends[1])


def read_sections(model):
    """Each branch as rows of `first @ V1 - second @ V2 = ohm @ i`, and each bus's admittance to ground."""
    sections = defaultdict(list)
    shunt_siemens = np.zeros((len(model["buses"]["name"]), 3, 3), complex)
    lines, regulators, cores = model["lines"], model["regulators"], model["transformers"]
    for row, pair in enumerate(lines["buses"]):
        phases = np.eye(3)[lines["phases"][row]]
        sections[tuple(pair)].append((phases, phases, phases @ lines["z_ohm"][row] @ phases.T))
        shunt_siemens[pair] += lines["y_siemens"][row] / 2
    for row, pair in enumerate(regulators["buses"]):
        leg = across(regulators["ends"][row])[None]
        sections[tuple(pair)].append((leg, leg / regulators["ratio"][row], regulators["z_ohm"][row]))
    for row, (first, second, third) in enumerate(cores["buses"]):
        if third >= 0:
            raise NotImplementedError("three windings")
        primary, secondary = (across(cores["ends"][row, side])[None] / cores["coil_v"][row, side] for side in (0, 1))
        sections[first, second].append((primary, secondary, cores["z_pu"][row, 0] / cores["va"][row]))
        shunt_siemens[second] += secondary.T @ secondary * cores["core_y_pu"][row] * cores["va"][row]
    return sections, shunt_siemens


def outward(sections, source_buses):
    """From the sources on: `V[child] = gain @ V[parent] - ohm @ I[child]`."""
    around = defaultdict(lambda: defaultdict(list))
    for (first, second), rows in sections.items():
        around[first][second] += rows
        around[second][first] += [(far, near, ohm) for near, far, ohm in rows]
    reached, steps = list(source_buses), []
    for parent in reached:
        for child, rows in around[parent].items():
            del around[child][parent]
            near, far = (np.vstack([row[side] for row in rows]) for side in (0, 1))
            if child in reached or np.linalg.matrix_rank(far) < np.linalg.matrix_rank(near):
                raise NotImplementedError("loops, or current that circulates in a delta")
            ohm, start = np.zeros((len(far), len(far)), complex), 0
            for own, _, block in rows:
                ohm[start : start + len(own), start : start + len(own)] = block
                start += len(own)
            inverse = np.linalg.pinv(far)
            steps.append((parent, child, inverse @ near, inverse @ ohm @ inverse.T))
            reached.append(child)
    return steps
