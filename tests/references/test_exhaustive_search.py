"""The brute force, on a feeder small enough to answer by hand."""

import pytest

from tests.references.brute_force import Outage
from tests.references.stressed_feeders import KV_LL, Der, Feeder, Line, Load


def best(*, tie_kw=0, head_kw=9000, shedding="load", isolation="element", ders=(), last_phases="abc"):
    """0 -l1- 1 -l2- 2 -l3- 3 -l4- 4 loses l1, and a tie joins bus 2 to bus 5 on the other feeder."""

    def line(name, start, end, switch="", kw=9000):
        return Line(name, start, end, "main", 1e-4, switch, max(kw, 1) / KV_LL / 3**0.5)

    lines = (
        line("l1", 0, 1, "closed"),
        line("l2", 1, 2, "closed"),
        line("l3", 2, 3),
        line("l4", 3, 4, "closed"),
        line("l5", 0, 5, "closed", head_kw),
        line("t1", 5, 2, "open", tie_kw),
    )
    loads = {bus: Load(kw, 0, "abc", False, 1) for bus, kw in {1: 100, 2: 200, 3: 400, 5: 500}.items()}
    loads[4] = Load(250, 0, last_phases, True, 1)
    return Outage(Feeder(0, 1.0, lines, loads, ders, shedding, isolation), ["l1"]).best()


@pytest.mark.parametrize(
    ("given", "served"),
    [
        ({"tie_kw": 2000}, {1, 2, 3, 4, 5}),
        ({"tie_kw": 2000, "isolation": "zone"}, {2, 3, 4, 5}),
        ({"tie_kw": 610}, {1, 2, 4, 5}),  # critical load first, though buses 2 and 3 would fill the tie better
        ({"tie_kw": 610, "shedding": "zone"}, {2, 3, 5}),
        ({"tie_kw": 2000, "head_kw": 620}, {1, 5}),  # the baseline's load stays, ahead of the critical one
        ({"tie_kw": 2000, "head_kw": 620, "ders": (Der(3, 900, 900, 0, False),)}, {1, 5}),  # not turned up
        ({"ders": (Der(3, 360, 900, 0, True),)}, {1, 4, 5}),
        ({"ders": (Der(3, 360, 700, 0, True),), "last_phases": "a"}, {1, 2, 5}),  # 233 kVA on a phase
        ({"ders": (Der(3, 360, 900, 0, True), Der(1, 300, 300, 0, False))}, {3, 4, 5}),
        ({"tie_kw": 100, "ders": (Der(3, 2000, 2000, 2000, False),)}, {1, 2, 3, 4, 5}),  # turned down
    ],
)
def test_the_best_choice(given, served):
    found = best(**given)
    assert found.sure.served == found.possible.served == served


def test_a_choice_at_a_limit_is_ambiguous():
    found = best(tie_kw=950)
    assert (found.sure.served, found.possible.served) == ({2, 3, 4, 5}, {1, 2, 3, 4, 5})
