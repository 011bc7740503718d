from dataclasses import replace

import pytest
from scipy import stats

from orchestrator.hazards.fragility import Lognormal, Storm, Tabulated, Weather
from tests.random_feeders import CODE, line

LINEAR = Tabulated((65, 95), (0, 1))


def constant(probability):
    return Tabulated((0,), (probability,))


@pytest.mark.parametrize(("speed", "expected"), [(10, 0), (65, 0), (68, 0.1), (95, 1), (200, 1)])
def test_a_linear_curve(speed, expected):
    assert LINEAR.at(speed) == pytest.approx(expected)


def test_a_table_is_zero_below_its_points_and_level_above():
    curve = Tabulated((20, 30, 40), (0.1, 0.2, 0.6))
    assert [curve.at(speed) for speed in (19, 25, 35, 90)] == pytest.approx([0, 0.15, 0.4, 0.6])


@pytest.mark.parametrize("speed", [20, 50, 63, 80])
def test_lognormal_is_scipys(speed):
    assert Lognormal(63, 0.138).at(speed) == pytest.approx(stats.lognorm.cdf(speed, 0.138, scale=63), rel=1e-9)


def test_a_line_survives_only_if_every_part_does():
    storm = Storm(
        weather=Weather(30, 2),
        span=constant(0.01),
        pole=constant(0.02),
        conductor=constant(0.03),
        pole_flood=constant(0.04),
        cable_flood=constant(0.05),
        span_km=0.1,
    )
    overhead = line(0, 1, length_km=0.25)
    assert storm.failure_probability(overhead) == pytest.approx(1 - 0.99**2.5 * 0.98**3 * 0.97 * 0.96**3)
    assert replace(storm, poles={"0-1": 1}).failure_probability(overhead) == pytest.approx(
        1 - 0.99**2.5 * 0.98 * 0.97 * 0.96
    )
    assert storm.failure_probability(overhead, buried=True) == pytest.approx(0.05)
    cable = replace(overhead, code=replace(CODE, underground=True))
    assert storm.failure_probability(cable) == pytest.approx(0.05)
    assert replace(storm, local_weather={"0-1": Weather(30, 0)}).failure_probability(cable) == 0
    assert storm.failure_probability(replace(overhead, code=None)) == 0
    assert storm.failure_probability(replace(overhead, phases=("s1", "s2"))) == 0


def test_a_known_probability_holds_until_the_line_is_buried():
    storm = Storm(weather=Weather(68), span=LINEAR, known_probability={"0-1": 0.7})
    assert (storm.failure_probability(line(0, 1)), storm.failure_probability(line(0, 1), buried=True)) == (0.7, 0)


def test_winds_scale_together_and_floods_stay():
    storm = Storm(weather=Weather(20, 1), local_weather={"0-1": Weather(40, 3)}).with_wind(30)
    assert (storm.weather, storm.local_weather["0-1"]) == (Weather(30, 1), Weather(60, 3))
