from dataclasses import replace

import pytest

from orchestrator.engines.fault_levels import FaultLevels
from orchestrator.model.elements import ABC, LineCode, Source
from tests.random_feeders import KV_LN, der, feeder_of, line, load


def parallel(first, second):
    return first * second / (first + second)


def test_fault_levels_equal_symmetrical_components():
    own, mutual = 0.4 + 0.9j, 0.1 + 0.4j
    trunk = replace(line(0, 1, length_km=1), code=LineCode.symmetric("even", ABC, own, mutual))
    spur = replace(line(1, 2, "b", length_km=1), code=LineCode.symmetric("spur", ("b",), 1 + 1j))
    feeder = replace(
        feeder_of([trunk, spur], [load(1, 900)]), sources=(Source(name="grid", bus="0", z1_ohm=0.5j, z0_ohm=0.2j),)
    )
    z1, z0 = 0.5j + own - mutual, 0.2j + own + 2 * mutual
    base_ohm = 4.16**2 * 1000 / 500
    with FaultLevels(0.2, 1.25) as study:
        assert study.levels_ka(feeder, ["0", "1", "2"]) == pytest.approx(
            {"0": 3 * KV_LN / 1.2, "1": KV_LN / abs(z1), "2": KV_LN / abs((2 * z1 + z0) / 3 + 1 + 1j)}, rel=1e-6
        )
        for technology, reactance_pu in (("generator", 0.2), ("pv", 0.8)):
            with_der = replace(feeder, ders=(der(1, 400, technology=technology),))
            expected_ka = KV_LN / abs(parallel(z1, 1j * reactance_pu * base_ohm))
            assert study.levels_ka(with_der, ["1"])["1"] == pytest.approx(expected_ka, rel=1e-6)
