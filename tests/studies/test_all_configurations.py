import itertools

import pandas as pd
import pytest

import orchestrator as fo
from orchestrator.studies.networks import configurations
from tests.random_feeders import feeder_of, line, load, random_feeder


def test_the_least_lossy_of_bw33s_radial_states():
    """50,751 states and 139.551 kW, with lines 7, 9, 14, 32 and 37 open, are the literature's figures."""
    result = fo.study("bw33", all_configurations=True, workers=1)
    networks = result.networks
    assert len(networks) == networks["open_switches"].nunique() == networks["network"].nunique() == 50_751
    best = networks.loc[networks["losses_kw"].idxmin()]
    assert best["losses_kw"] == pytest.approx(139.551, abs=5e-4)
    assert set(best["open_switches"].split()) == {"7-8", "9-10", "14-15", "32-33", "25-29"}
    assert (best["loss_rank"], best["network"]) == (1, result.cases["least_losses"][0])
    assert set(networks.loc[networks["loss_rank"] <= 10, "verified_by"]) == {"opendss gridlabd"}
    assert set(networks.loc[networks["models"] == "", "verified_by"]) == {"native"}
    assert best["network"] in set(result.agreement["network"])
    assert set(result.engines) == {"opendss", "gridlabd", "native"}


def test_ieee123_keeps_its_scores_and_gains_the_other_states(ieee123):
    options = {"case": "case4", "engine": "opendss", "workers": 1}
    usual, every = fo.study(ieee123, **options), fo.study(ieee123, all_configurations=True, **options)
    assert (len(every.networks), every.networks["feasible"].sum()) == (49, 22)
    assert every.cases[["networks", "feasible_networks"]].to_numpy().tolist() == [[49, 22]]
    suggested = every.networks[: len(usual.networks)].drop(columns="loss_rank")
    pd.testing.assert_frame_equal(suggested, usual.networks)
    assert every.cases["fnri"][0] == usual.cases["fnri"][0]
    failed = every.networks[~every.networks["feasible"]]
    assert all(reason.startswith(verdict) for verdict, reason in zip(failed["verdict"], failed["reason"], strict=True))


def test_only_the_best_are_listed_and_all_are_counted(monkeypatch):
    feeder = random_feeder(2, buses=12, switches=9, ties=4, laterals=False)
    options = {"all_configurations": True, "engine": "opendss", "workers": 1}
    whole = fo.study(feeder, **options)
    monkeypatch.setattr(configurations, "MAX_LISTED", 15)
    monkeypatch.setattr(configurations, "_BLOCKS_AT_ONCE", 2)
    cut = fo.study(feeder, **options)
    assert set(cut.networks["open_switches"]) == set(whole.networks.nsmallest(15, "loss_rank")["open_switches"])
    pd.testing.assert_frame_equal(*(each.cases[["networks", "feasible_networks"]] for each in (cut, whole)))
    assert f"has {len(whole.networks)} radial states; networks.csv lists the best 15" in " ".join(cut.warnings)


def test_too_many_are_refused_and_a_bound_admits_them(monkeypatch):
    lines = [line(a, b, switch=True, closed=a == 0) for a, b in itertools.combinations(range(12), 2)]
    feeder = feeder_of(lines, [load(bus, 50) for bus in range(1, 12)])
    with pytest.raises(
        fo.InputError, match=r"61,917,364,224 radial states, and the limit is 2,000,000.*--max-operations"
    ):
        fo.study(feeder, all_configurations=True)
    monkeypatch.setattr(configurations, "MAX_STATES", 111)
    with pytest.raises(fo.InputError, match="lower --max-operations"):
        fo.study(feeder, all_configurations=True, max_operations=4)
    networks = fo.study(feeder, all_configurations=True, max_operations=2, engine="opendss", workers=1).networks
    assert networks["switch_operations"].value_counts().to_dict() == {2: 110, 0: 1}


def test_the_command(feeder_command, tmp_path):
    done = feeder_command("study", "bw33", "--all-configurations", "--max-operations", 2, "--workers", 1, "-o", "out")
    assert "The least lossy is" in done.stdout
    assert "Checked in OpenDSS and GridLAB-D" in done.stdout
    networks = pd.read_csv(tmp_path / "out/networks.csv")
    assert (len(networks), networks["switch_operations"].max()) == (60, 2)
    assert (tmp_path / "out" / networks.loc[networks["loss_rank"].idxmin(), "models"] / "master.dss").is_file()
