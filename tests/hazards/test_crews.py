import itertools
import random

import pytest

from orchestrator.hazards.crews import Dispatch, finishing_hours
from orchestrator.hazards.tree import Tree
from tests.planning_cases import zones_of
from tests.random_feeders import feeder_of, line, load


def test_crews_take_the_next_repair_when_free():
    assert finishing_hours([4, 1, 2, 3], 1) == [4, 5, 7, 10]
    assert finishing_hours([4, 1, 2, 3], 2) == [4, 1, 3, 6]


@pytest.mark.parametrize("seed", range(25))
def test_no_order_of_one_crew_loses_less_critical_load_or_then_less_load(seed):
    rng = random.Random(seed)
    lines = [line(rng.randrange(bus // 2 + 1), bus, switch=rng.random() < 0.85) for bus in range(1, 8)]
    feeder = feeder_of(lines, [load(bus, rng.randint(1, 9) ** 2) for bus in range(1, 8)])
    zone, above = zones_of(feeder)
    load_kw = {each.bus: each.kw for each in feeder.loads}
    critical_kw = {bus: load_kw[bus] for bus in rng.sample(sorted(load_kw), seed % 3)}
    jobs = [(each, rng.randint(1, 9)) for each in rng.sample(feeder.lines, 5)]

    def lost_kwh(done_h):
        def back_h(bus):
            way = (zone[bus], *above[zone[bus]])
            return max((done_h[each.key] for each, _ in jobs if zone[each.to_bus] in way), default=0)

        return [sum(kw * back_h(bus) for bus, kw in loads.items()) for loads in (critical_kw, load_kw)]

    least = min(
        lost_kwh(dict(zip((each.key for each, _ in order), itertools.accumulate(h for _, h in order), strict=True)))
        for order in itertools.permutations(jobs)
    )
    assert lost_kwh(Dispatch(Tree.of(feeder), critical_kw, load_kw).repaired_h(jobs, 1)) == least


def test_crews_share_a_line_and_leave_an_open_tie_until_last():
    lines = [line(0, 1), line(1, 2), tie := line(0, 2, switch=True, closed=False)]
    dispatch = Dispatch(Tree.of(feeder_of(lines)), {}, {"2": 10})
    jobs = [(tie, 9), *[(lines[1], 2)] * 3]
    assert dispatch.repaired_h(jobs, 2) == {"line 1-2": 4, "line 0-2": 11}
    assert dispatch.repaired_h(jobs, None) == {"line 1-2": 2, "line 0-2": 9}
