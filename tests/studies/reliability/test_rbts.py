"""The Roy Billinton Test System: Bus 2 and Bus 4 as bundled, and Bus 6 from its tables."""

import pandas as pd
import pytest
import yaml

import orchestrator as fo

INDICES = ["saifi", "saidi_h", "caidi_h", "ens_mwh"]
BUS6_TIE = {"from_bus": "B8", "to_bus": "B15"}
# Whether each has disconnects, fuses, ties and spare transformers.
CASES = {"A": "dft", "B": "", "C": "f", "D": "dt", "E": "dfts", "F": "d"}
# No rule that we know gives Bus 6's published energy. Its SAIFI is exactly 1.006649..., and is printed as 1.0067.
NOT_TO_THE_DIGIT = {("bus6", "ens_mwh"): 3e-3, ("bus6", "saifi"): 6e-5}


def bus6(data, folder):
    """With assumed impedances, which unlimited transfers do not use."""
    lines, loads = (pd.read_csv(data / f"rbts_bus6_{name}.csv") for name in ("lines", "load_points"))
    stepped = lines[lines["transformers"] == 1]
    ends = lines["to"].where(lines["transformers"] == 0, lines["to"] + "_hv")
    tables = {
        "sources": {"bus": ["SUB"]},
        "buses": {"bus": ["SUB", *ends, *stepped["to"]], "kv_ll": [11] * (1 + len(ends)) + [0.415] * len(stepped)},
        "lines": {
            "name": lines["line"],
            "from": lines["from"],
            "to": ends,
            "r_ohm": 0.02,
            "x_ohm": 0.03,
            "device": lines["protection_at_from"].where(lines["protection_at_from"] == "breaker"),
            "failures_per_year": 0.065 * lines["length_km"],
            "repair_h": 5,
        },
        "transformers": {
            "name": "T" + stepped["to"],
            "bus_1": stepped["to"] + "_hv",
            "bus_2": stepped["to"],
            "kv_1": 11,
            "kv_2": 0.415,
            "kva": 1000,
            "r_pct": 1,
            "x_pct": 5,
            "asset_class": "primary",
            "failures_per_year": 0.015,
            "repair_h": 200,
        },
        "loads": {"bus": loads["bus"], "kw": loads["average_mw"] * 1000, "pf": 0.95, "customers": loads["customers"]},
    }
    (folder / "feeder").mkdir()
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(folder / "feeder" / f"{name}.csv", index=False)
    disconnects = [{"branch": line, "remote": False} for line in lines["line"][lines["disconnect_at_from"] == 1]]
    fuses = [{"branch": line, "kind": "fuse"} for line in lines["line"][lines["protection_at_from"] == "fuse"]]
    spares = [{"branch": f"T{bus}", "repair_h": 10} for bus in stepped["to"]]
    scenario = {
        "format": 2,
        "feeder": "feeder",
        "reliability": {"manual_switching_h": 1, "remote_switching_h": 1, "transfers": "unlimited"},
        "cases": {
            case: {
                "devices": disconnects * ("d" in has) + fuses * ("f" in has),
                "ties": [BUS6_TIE] * ("t" in has),
                "assets": spares * ("s" in has),
            }
            for case, has in CASES.items()
        },
    }
    (folder / "scenario.yaml").write_text(yaml.safe_dump(scenario))
    return folder / "scenario.yaml"


@pytest.fixture(scope="module")
def results(data, tmp_path_factory):
    scenarios = {"bus2": "rbts2", "bus4": "rbts4", "bus6": bus6(data, tmp_path_factory.mktemp("bus6"))}
    return {system: fo.reliability(each, confirm=0, engine="native", workers=1) for system, each in scenarios.items()}


def indices(result):
    table = result.reliability.set_index("case")
    return table.assign(ens_mwh=table["ens_kwh"] / 1000)[INDICES]


def test_the_published_rows_to_their_printed_digits(results, data):
    published = pd.read_csv(data / "rbts_published.csv", dtype=str)
    assert list(published["system"]) == list(results)
    for row in published.to_dict("records"):
        for index, found in indices(results[row["system"]]).loc[row["case"]].items():
            if tolerance := NOT_TO_THE_DIGIT.get((row["system"], index)):
                assert found == pytest.approx(float(row[index]), rel=tolerance)
            else:
                assert f"{found:.{len(row[index].partition('.')[2])}f}" == row[index], (row, index)


@pytest.mark.parametrize("system", ["bus2", "bus4", "bus6"])
def test_every_case_is_as_recomputed(system, results, data):
    recomputed = pd.read_csv(data / "rbts_recomputed.csv", index_col=["system", "case"]).loc[system]
    pd.testing.assert_frame_equal(indices(results[system]), recomputed, rtol=1e-3)
    assert not results[system].reliability["maifi"].any()


def test_each_load_point_of_bus_2_in_case_e(results, data):
    recomputed = pd.read_csv(data / "rbts_bus2_E_recomputed_load_points.csv", index_col="bus")
    found = results["bus2"].load_points.query("case == 'E'").set_index("bus")
    assert dict(found["interruptions_per_year"]) == pytest.approx(dict(recomputed["failures_per_year"]), rel=1e-3)
    assert dict(found["hours_per_year"]) == pytest.approx(dict(recomputed["hours_per_year"]), rel=1e-3)
