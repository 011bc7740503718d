"""Public feeders, imported and solved in every engine, against plain OpenDSS on the untouched files."""

import pytest

import orchestrator as fo
from tests.formats.against_plain import corpus_solution, gaps_pu
from tests.formats.corpus import MODELS


@pytest.mark.parametrize("name", MODELS)
def test_an_import_has_the_solution_of_its_original(name, corpus, every_engine, simulators):
    feeder = fo.load_feeder(corpus / name)
    panel = simulators if len(feeder.nodes) > 5000 else every_engine  # benchmarks/importing.py has all four on all
    assert max(gaps_pu(feeder, corpus_solution(corpus, name), panel).values()) <= 2e-4
    if "9500" in name:
        assert (len(feeder.switches), len(feeder.open_switches), len(feeder.nodes)) == (110, 9, 9549)
        assert (len(feeder.loads), sum(load.customers for load in feeder.loads)) == (2550, 1275)


def test_a_run_script_gives_the_feeder_of_its_master_file(corpus):
    run, master = (fo.load_feeder(corpus / "dss/ckt5" / name) for name in ("Run_ckt5.dss", "Master_ckt5.dss"))
    assert (run.lines, run.loads, run.transformers) == (master.lines, master.loads, master.transformers)


def test_a_model_without_a_solution_gets_a_diagnosis(corpus):
    with pytest.raises(fo.InputError, match=r"not numbers.*bus m2001der480-2.*behind a delta winding.*diesel620"):
        fo.load_feeder(corpus / "dss/9500-Node-nan/ieee9500_base.dss")
