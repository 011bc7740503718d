"""A seeded sample of `benchmarks/reliability_checks.py`."""

from dataclasses import replace

import pytest

from tests.studies.reliability.compared import MOST_STANDARD_ERRORS, Simulation, relcalc_gaps
from tests.studies.reliability.one_fault import losses

# The last three have a sectionalizer or its recloser that only a crew can work.
SEEDS = (1, 10, 37, 39, 109)


def test_opendss_relcalc_gives_the_same_indices(tmp_path):
    assert max(relcalc_gaps(range(4), tmp_path).values()) < 1e-6


@pytest.fixture(scope="module")
def simulations(tmp_path_factory):
    scratch = tmp_path_factory.mktemp("protected")
    return [Simulation.of(seed, scratch) for seed in SEEDS]


def test_the_monte_carlo_gives_the_same_indices(simulations):
    for each in simulations:
        assert max(each.standard_errors().values()) < MOST_STANDARD_ERRORS, each.seed
        assert each.load_point_gap < 1e-9, each.seed


def with_devices(system, change):
    return replace(system, devices={name: change(device) for name, device in system.devices.items()})


def without_limits(system):
    lines = tuple(replace(line, length_km=1e-3, rating_a=1e5, emergency_a=None) for line in system.feeder.lines)
    return replace(system, feeder=replace(system.feeder, lines=lines))


# Each is what a wrong rule would amount to, and the index that must show it.
WRONG_RULES = {
    "a transfer has no limit": (without_limits, "ens_kwh"),
    "no fuse is saved": (lambda system: with_devices(system, lambda each: each._replace(saves_fuses=False)), "maifi"),
    "every device needs a crew": (
        lambda system: replace(system, remote_switching_h=system.manual_switching_h),
        "maifi",
    ),
    "six minutes are momentary": (lambda system: replace(system, remote_switching_h=0.1), "saifi"),
    "a sectionalizer is a switch": (
        lambda system: with_devices(
            system, lambda each: each._replace(kind=each.kind.replace("sectionalizer", "switch"))
        ),
        "saifi",
    ),
}


@pytest.mark.parametrize("rule", WRONG_RULES)
def test_the_monte_carlo_would_catch_a_wrong_rule(rule, simulations):
    altered, index = WRONG_RULES[rule]
    assert any(each.standard_errors(altered(each.system))[index] > 3 * MOST_STANDARD_ERRORS for each in simulations)


def test_one_fault_costs_the_same_in_every_command(tmp_path):
    faults = [each for seed in (2, 3, 14) for each in losses(seed, 3, tmp_path)]
    assert [each for each in faults if not each.agree] == []
    assert sum(0 < each.at_once["restore"] < each.isolating_only for each in faults) > 2
    assert sum(each.in_time["storm"] > each.at_once["storm"] + 1 for each in faults) > 2
