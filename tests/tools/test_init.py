"""`feeder init`, and judging a feeder that breaks a limit in its normal state."""

import re

import pytest

import orchestrator as fo
from orchestrator.tools.init.run import init
from tests.formats.checks import written
from tests.formats.test_dss_reader import BASE

TOWN = (
    BASE
    + """New Line.on bus1=hill bus2=no switch=yes
New Line.long bus1=no bus2=010 geometry=g length=3 units=mi
New Line.tie bus1=grid bus2=010 geometry=g length=30 units=mi enabled=no
New Load.far bus1=010 kv=12.47 kw=4000
"""
)


def test_the_scenario_runs_and_lists_the_switches(feeder_command, tmp_path):
    written(tmp_path, "my models/town.dss", TOWN)
    feeder_command("init", "my models/town.dss", "-o", "study")
    text = (tmp_path / "study" / "scenario.yaml").read_text()
    assert re.search(r'#   closed  "on".*\n#   open    "tie"', text)
    assert 'feeder: "../my models/town.dss"' in text
    result = fo.study(tmp_path / "study", workers=1)
    # The normal state is under 0.95 pu, which is said once; only the way over the long tie is worse.
    assert sum("already breaks a limit" in warning for warning in result.warnings) == 1
    assert result.networks.set_index("open_switches")["feasible"].to_dict() == {"tie": True, "on": False}


def test_its_examples_add_a_switch_a_tie_and_a_der(tmp_path):
    init(written(tmp_path, "town.dss", TOWN)).write(tmp_path / "study")
    path = tmp_path / "study" / "scenario.yaml"
    path.write_text(re.sub(r"(?m)^# (?=(switches|ties|ders):|  - )", "", path.read_text()))
    feeder = fo.load_feeder(path)
    assert (len(feeder.switches), len(feeder.ders)) == (4, 1)
    with pytest.raises(fo.InputError, match="this scenario would be lost"):
        init(tmp_path / "town.dss").write(tmp_path / "study")


@pytest.mark.parametrize("name", ["dss/123Bus/IEEE123Switches.dss", "glm/taxonomy/R1-12.47-3.glm"])
def test_a_public_feeder_passes_its_own_first_study(name, corpus, tmp_path):
    init(corpus / name).write(tmp_path)
    networks = fo.study(tmp_path, workers=1).networks
    assert networks.loc[networks["switch_operations"] == 0, "feasible"].tolist() == [True]
