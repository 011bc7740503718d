"""Sets the product's reliability beside OpenDSS's `RelCalc` and beside a Monte Carlo."""

from dataclasses import dataclass

import numpy as np
import yaml

import orchestrator as fo
from tests.references.fault_years import INDICES, System, protected_system, write_system
from tests.references.relcalc import fused_feeder, relcalc

YEARS = 100_000
# A right answer is this many standard errors from a mean about once in 150,000 comparisons.
MOST_STANDARD_ERRORS = 4.5
PER_LOAD = ["interruptions_per_year", "hours_per_year", "momentary_per_year"]
OPTIONS = {"confirm": 0, "engine": "native", "workers": 1}


def relcalc_gaps(seeds, scratch):
    """By seed, the largest relative gap in SAIFI, SAIDI or a load's interruptions."""
    paths = [scratch / f"fused-{seed}.dss" for seed in seeds]
    for seed, path in zip(seeds, paths, strict=True):
        script, reclosing = fused_feeder(seed)
        path.write_text(script)
        # RelCalc leaves out temporary faults, as if no fuse ever melted for one.
        saving = [{"branch": line, "saves_fuses": True} for line in reclosing if seed % 2]
        path.with_suffix(".yaml").write_text(yaml.safe_dump({"format": 2, "feeder": path.name, "devices": saving}))
    gaps = {}
    for seed, path, theirs in zip(seeds, paths, relcalc(paths), strict=True):
        result = fo.reliability(path.with_suffix(".yaml"), **OPTIONS)
        pairs = [(result.reliability[index].item(), theirs[index]) for index in ("saifi", "saidi_h")]
        for row in result.load_points.itertuples():
            pairs.append((row.interruptions_per_year, theirs["interruptions_per_year"][row.bus]))
        gaps[seed] = max(abs(ours / reference - 1) for ours, reference in pairs)
    return gaps


@dataclass
class Simulation:
    seed: int
    system: System
    indices: np.ndarray
    """The product's, like `load_points`."""
    load_points: np.ndarray

    @classmethod
    def of(cls, seed, scratch):
        system = protected_system(seed)
        result = fo.reliability(write_system(system, scratch / f"protected-{seed}"), **OPTIONS)
        load_points = result.load_points.set_index("bus").loc[[f"n{bus}" for bus in system.feeder.loads], PER_LOAD]
        return cls(seed, system, result.reliability.loc[0, list(INDICES)].to_numpy(float), load_points.to_numpy())

    def standard_errors(self, system=None):
        """By index, how far the product is from the Monte Carlo of this system, or of another."""
        mean, error = (system or self.system).simulated(YEARS, self.seed)
        return dict(zip(INDICES, abs(self.indices - mean) / error, strict=True))

    @property
    def load_point_gap(self):
        return abs(self.load_points - self.system.load_points()).max()
