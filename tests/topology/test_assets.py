"""Asset classes, on feeders whose classes an engineer can read off."""

from collections import Counter
from dataclasses import replace

import pytest

import orchestrator as fo
from orchestrator.model.elements import Bus
from orchestrator.topology.assets import asset_classes, nominal_kv
from tests.formats.checks import written


def classes_of(tmp_path, text):
    feeder = fo.load_feeder(written(tmp_path, "m.dss", text))
    return feeder, {key.partition(" ")[2]: found for key, found in asset_classes(feeder).items()}


def test_a_substation_and_its_feeder(tmp_path):
    feeder, classes = classes_of(
        tmp_path,
        """New Circuit.c bus1=grid basekv=69
        New Reactor.source bus1=grid bus2=yard x=1
        New Line.tie bus1=yard bus2=hv length=5 units=km
        New Transformer.one buses=[hv sub] kvs=[69 12.47] kvas=[9000 9000]
        New Transformer.two like=one buses=[hv sub]
        New RegControl.one transformer=one winding=2 vreg=120 band=9 ptratio=60
        New Line.standby bus1=hv bus2=idle switch=yes enabled=no
        New Transformer.spare like=one buses=[idle idle2]
        New Line.busbar bus1=sub bus2=head length=1 units=m
        New Line.main bus1=head bus2=p length=1 units=km
        New Line.loop bus1=head bus2=p length=2 units=km
        New Line.elbow bus1=p bus2=q length=1 units=m
        New Line.sw bus1=q bus2=r switch=yes
        New Transformer.step buses=[r s] kvs=[12.47 4.16] kvas=[900 900]
        New Transformer.pole phases=1 windings=3 buses=[s.1 x.1.0 x.0.2] kvs=[2.4 0.12 0.12] kvas=[25 25 25]
        New Line.drop phases=2 bus1=x.1.2 bus2=house.1.2 length=20 units=m
        """,
    )
    assert classes == {
        **dict.fromkeys(("source", "one", "two", "standby", "spare", "busbar", "sw"), "station"),
        "tie": "subtransmission",
        **dict.fromkeys(("main", "loop", "elbow", "step"), "primary"),
        **dict.fromkeys(("pole", "drop"), "service"),
    }
    stated = replace(feeder, transformers=tuple(replace(x, asset_class="primary") for x in feeder.transformers))
    assert asset_classes(stated)["regulator one"] == "primary"


def test_low_voltage_mains_are_primary_where_there_is_no_other(tmp_path):
    _, classes = classes_of(
        tmp_path,
        """New Circuit.c bus1=mv basekv=11
        New Transformer.kiosk buses=[mv lv] conns=[delta wye] kvs=[11 0.4] kvas=[500 500]
        New Line.first bus1=lv bus2=a length=0.5 units=m
        New Line.street bus1=a bus2=b length=90 units=m
        New Line.works bus1=b bus2=works length=30 units=m
        New Line.drop phases=1 bus1=b.1 bus2=house.1 length=9 units=m
        New Load.works bus1=works kv=0.4 kw=30
        New Load.house phases=1 bus1=house.1 kv=0.23 kw=2
        """,
    )
    assert classes == {"kiosk": "station", "drop": "service"} | dict.fromkeys(("first", "street", "works"), "primary")


@pytest.mark.parametrize(
    ("phases", "kv_ln", "kv"),
    [("a b c", 0.6 / 3**0.5, 0.6), ("b", 7.2, 12.470766), ("a", 0.48, 0.48), ("s1 s2", 0.12, 0.24), ("s2", 0.12, 0.24)],
)
def test_nominal_voltages(phases, kv_ln, kv):
    assert nominal_kv(Bus(name="", phases=tuple(phases.split()), kv_ln=kv_ln)) == kv


@pytest.mark.parametrize(
    ("name", "units"),
    [
        ("37Bus/ieee37.dss", {"station": 3, "service": 1}),
        ("34Bus/ieee34Mod1.dss", {"station": 1, "primary": 7}),
        ("8500-Node/Master-unbal.dss", {"station": 4, "primary": 9, "service": 1177}),
        ("LVTestCaseNorthAmerican/Master.dss", {"station": 2, "service": 68}),
    ],
)
def test_the_transformers_and_regulators_of_public_feeders(name, units, corpus):
    classes = asset_classes(fo.load_feeder(corpus / "dss" / name))
    assert Counter(found for key, found in classes.items() if not key.startswith("line ")) == units
