import itertools
import math
import random

import numpy as np
import pytest
from scipy import stats

from orchestrator.hazards.backup import Backup
from orchestrator.hazards.fragility import Breaks


@pytest.mark.parametrize("seed", range(20))
def test_what_finite_fuel_serves_equals_full_enumeration(seed):
    rng = random.Random(seed)
    units = [(rng.uniform(20, 90), rng.choice([math.inf, rng.uniform(50, 900)])) for _ in range(seed % 3)]
    units.append((rng.uniform(20, 90), rng.uniform(50, 900)))
    load_kw, lines = rng.uniform(10, 120), [(rng.random(), rng.uniform(0.5, 6)) for _ in range(4)]
    outcomes = [[(1 - chance, 0), (chance, hours)] for chance, hours in lines]
    outcomes.append(list(zip(stats.poisson.pmf(range(25), 0.7), 1.3 * np.arange(25), strict=True)))
    mean_kwh = enough = 0
    for outcome in itertools.product(*outcomes):
        chance, wait_h = math.prod(each for each, _ in outcome), sum(hours for _, hours in outcome)
        most_kwh = sum(min(kw * wait_h, kwh) for kw, kwh in units)
        mean_kwh += chance * min(most_kwh, load_kw * wait_h)
        enough += chance * (most_kwh >= load_kw * wait_h)

    above = [(Breaks(chance), hours) for chance, hours in lines] + [(Breaks(each, True), 1.3) for each in (0.3, 0.4)]
    found = Backup(*np.array(units).T).expected(load_kw, above)
    assert found[0] == pytest.approx(mean_kwh, rel=1e-4) and found[1] == pytest.approx(enough, abs=0.01)
