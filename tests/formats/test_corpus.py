"""Public feeders, imported and rendered again, against themselves in their own simulator."""

import shutil
import subprocess
import sys

import pytest

import orchestrator as fo
from orchestrator.engines.importing import import_model
from tests.formats.checks import gaps_from
from tests.formats.corpus import MODELS


@pytest.mark.parametrize("name", MODELS)
def test_an_import_has_the_solution_of_its_original(name, corpus, simulators):
    feeder, original = import_model(corpus / name)
    rows = gaps_from(original, feeder, simulators)
    assert rows["opendss"]["max_pu"] <= 1e-4
    assert rows["gridlabd"]["max_pu"] <= 2e-3
    assert rows["gridlabd"]["mean_pu"] <= 2e-4
    if "9500" in name:
        assert (len(feeder.switches), len(feeder.open_switches), rows["opendss"]["nodes"]) == (110, 9, 9549)


def test_a_model_without_a_solution_gets_a_diagnosis(corpus):
    with pytest.raises(fo.InputError, match=r"not numbers.*bus m2001der480-2.*behind a delta winding.*diesel620"):
        fo.load_feeder(corpus / "dss/9500-Node-nan/ieee9500_base.dss")


def test_what_we_call_the_original_is_what_opendss_makes_of_the_untouched_files(corpus, tmp_path):
    for name in ("37Bus/ieee37.dss", "37Bus/IEEELineCodes.DSS", "37Bus/IEEE37_BusXY.csv", "IEEELineCodes.DSS"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copyfile(corpus / "dss" / name, tmp_path / name)
    program = (
        "from opendssdirect import dss; dss('compile 37Bus/ieee37.dss'); dss('solve tolerance=1e-9');"
        "print(dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusVMag()))['741.1'])"
    )
    volts = float(subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path))
    assert abs(import_model(corpus / "dss/37Bus/ieee37.dss")[1].voltages_v["741", "a"]) == pytest.approx(
        volts, rel=1e-7
    )
