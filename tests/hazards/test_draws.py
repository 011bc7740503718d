from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from orchestrator.hazards.draws import Draws
from orchestrator.hazards.fragility import Storm, Tabulated, Weather
from tests.random_feeders import line

STORM = Storm(weather=Weather(68), span=Tabulated((65, 95), (0, 1)), span_km=0.25)  # a span breaks one time in ten
LINES = [line(bus, bus + 1, length_km=0.1 + 0.4 * bus) for bus in range(5)]


def breaks(storm, lines, count=1000, seed=0):
    """By line name, its number of breaks in each storm."""
    rows = np.array([np.bincount(each, minlength=len(lines)) for each in Draws(storm, lines, seed, count)])
    return {each.name: column for each, column in zip(lines, rows.T, strict=True)}


@pytest.mark.parametrize("count", [2, 1000, 10_300])
def test_each_line_breaks_in_its_share_of_the_storms(count):
    for each, drawn in zip(LINES, breaks(STORM, LINES, count).values(), strict=True):
        assert len(drawn) == count and drawn.max() <= 1
        assert drawn.sum() == pytest.approx(count * (1 - 0.9 ** (each.length_km / 0.25)), abs=1 + count // 10_000)


def test_broken_spans_are_a_poisson_count():
    drawn = breaks(replace(STORM, repair_h_per_span=4), [line(0, 1, length_km=7.6)])["0-1"]
    assert np.bincount(drawn, minlength=14)[:14] == pytest.approx(1000 * stats.poisson.pmf(range(14), 3.04), abs=2)


def test_lines_seeds_and_storms_are_independent():
    runs = [breaks(STORM, LINES, 4000), breaks(STORM, LINES, 4000, 1), breaks(replace(STORM, name="ice"), LINES, 4000)]
    correlation = np.corrcoef([drawn for run in runs for drawn in run.values()])
    assert abs(correlation - np.eye(15)).max() < 4 / np.sqrt(4000)


@pytest.mark.parametrize("storm", [STORM, replace(STORM, repair_h_per_span=4)])
def test_a_lines_fate_depends_on_no_other_and_a_weaker_one_keeps_its_breaks(storm):
    before = breaks(storm, LINES)
    after = breaks(storm, [line(9, 8), *LINES[:1:-1], replace(LINES[1], length_km=2)])
    assert all(np.array_equal(before[each.name], after[each.name]) for each in LINES[2:])
    assert (after["1-2"] >= before["1-2"]).all() and after["1-2"].sum() > before["1-2"].sum()
