import dataclasses
import pickle

import pytest

import orchestrator as fo


def test_ieee123_has_the_totals_of_the_ieee_report():
    feeder = fo.load_feeder("ieee123-as-built")
    assert sum(feeder.load_kva_by_bus.values()) == 3490 + 1920j
    assert sum(bank.kvar for bank in feeder.capacitors) == 750
    assert (feeder.load_kva_by_bus["48"].real, feeder.load_kva_by_bus["76"].real) == (210, 245)


def test_a_feeder_is_immutable_and_survives_pickling(ieee123):
    feeder = ieee123.feeder("case6")
    with pytest.raises(dataclasses.FrozenInstanceError):
        feeder.lines[0].closed = False
    with pytest.raises(TypeError):
        feeder.bus["1"] = None
    assert pickle.loads(pickle.dumps(feeder)) == feeder


@pytest.mark.parametrize(
    ("reference", "key"),
    [
        ("49", "bus 49"),
        ("der 49", "der 49"),
        ("DER.49", "der 49"),
        ("18-13", "line 13-18"),
        ("67-160", "line 160-67"),
        ("switch 149-150", "line 150-149"),
        ("XFM1", "transformer xfm1"),
        ("substation", "source substation"),
    ],
)
def test_elements_are_found_as_users_name_them(ieee123, reference, key):
    assert ieee123.feeder("case6").find_element(reference).key == key


def test_an_ambiguous_name_lists_what_it_fits(ieee123):
    with pytest.raises(fo.InputError, match=r"reg160a.*reg160b"):
        ieee123.feeder().find_element("160-160r")
