"""A seeded sample of `benchmarks/brute_force.py`."""

import pytest

from tests.operations.brute_forced import FAULTS, comparisons

SEEDS = range(12)


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    scratch = tmp_path_factory.mktemp("stressed")
    return [each for seed in SEEDS for each in comparisons(seed, scratch)]


def test_most_outages_leave_reachable_load_dark(compared):
    assert sum(each.stressed for each in compared) > len(compared) / 2


@pytest.mark.parametrize("fault", FAULTS)
def test_no_plan_is(fault, compared):
    misses = [str(each) for each in compared if getattr(each, fault)]
    assert not misses, "\n".join(misses)


def test_99_pct_of_plans_are_within_1_pct_of_the_best(compared):
    misses = [str(each) for each in compared if not each.within_1_pct]
    assert len(misses) <= 0.01 * len(compared), "\n".join(misses)
