"""A backward/forward sweep of a three-phase tree with constant-power wye loads, for many loadings at once."""

import numpy as np

BALANCED = np.exp(-2j * np.pi / 3 * np.arange(3))
TOLERANCE_PU = 1e-9
COLLAPSED_PU = 0.5


class Tree:
    """Bus 0 is an ideal source. Bus k hangs from `parents[k - 1]`, an earlier one, by the matrix `z_ohm[k - 1]`."""

    def __init__(self, parents, z_ohm, kv_ll, source_pu):
        count = len(parents)
        self.beyond = np.zeros((count, count + 1))
        for bus in range(1, count + 1):
            self.beyond[:, bus] = self.beyond[:, parents[bus - 1]]
            self.beyond[bus - 1, bus] = 1
        self.z_ohm = np.reshape(z_ohm, (count, 3, 3))
        self.base_v = kv_ll * 1000 / 3**0.5
        self.source_v = source_pu * self.base_v * BALANCED

    def solve(self, load_kva):
        """From loadings x buses x phases: the buses' pu, the lines' amps, and the source's kW + j kvar by phase.

        A loading without a solution has NaN.
        """
        # Both sweeps are linear, so one product sums the currents back and the drops forward.
        size = 3 * self.beyond.shape[1]
        drop_ohm = np.einsum("li,lpq,lj->jqip", self.beyond, self.z_ohm, self.beyond).reshape(size, size)
        load_va = load_kva.reshape(-1, size) * 1000
        flat_v = np.tile(self.source_v, size // 3)
        volts = np.tile(flat_v, (len(load_va), 1))
        moving = np.arange(len(load_va))
        for _ in range(60):
            new = flat_v - np.conj(load_va[moving] / volts[moving]) @ drop_ohm
            change_pu = abs(new - volts[moving]).max(axis=1) / self.base_v
            collapsed = abs(new).min(axis=1) < COLLAPSED_PU * self.base_v
            new[collapsed] = np.nan
            volts[moving] = new
            moving = moving[(change_pu > TOLERANCE_PU) & ~collapsed]
            if not len(moving):
                break
        volts[moving] = np.nan
        with np.errstate(invalid="ignore"):
            amps = np.conj(load_va / volts).reshape(load_kva.shape)
        source_kva = self.source_v * np.conj(amps.sum(axis=1)) / 1000
        return abs(volts).reshape(load_kva.shape) / self.base_v, abs(self.beyond @ amps), source_kva


def walk(root, links):
    """The buses that (line, bus, bus) links join to the root, and for each after it the parent's place and the line."""
    around = {}
    for line, start, end in links:
        around.setdefault(start, []).append((end, line))
        around.setdefault(end, []).append((start, line))
    buses, parents, lines = [root], [], []
    for place, bus in enumerate(buses):
        for other, line in around.get(bus, ()):
            if other not in buses:
                buses.append(other)
                parents.append(place)
                lines.append(line)
    return buses, parents, lines
