import numpy as np
import pandas as pd
import pytest

import orchestrator as fo
from orchestrator.tools.solve_many.run import solve_many
from tests.random_feeders import rich_feeder

FIGURES = ["v_min_pu", "v_max_pu", "losses_kw"]


@pytest.mark.parametrize("fixed_taps", [False, True])
def test_a_row_is_what_solve_gives(ieee123, fixed_taps):
    """Normal, reconfigured, meshed, islanded and partly dead."""
    feeder = ieee123.feeder("case5")
    closed = {"18-135": [1, 0, 1, 0, 1], "57-36": [0, 1, 1, 0, 0], "60-160": [1, 1, 1, 1, 0]}
    states = pd.DataFrame(closed, index=list("vwxyz")).astype(bool)
    found = solve_many(feeder, states, fixed_taps=fixed_taps, voltages=True)
    for label, row in states.iterrows():
        one = fo.solve(feeder, open=row.index[~row], close=row.index[row], engine="opendss", fixed_taps=fixed_taps)
        summary = found.summary.loc[label]
        assert list(summary[FIGURES]) == pytest.approx([getattr(one, name) for name in FIGURES], abs=1e-4)
        assert (summary["converged"], summary["feasible"]) == (True, one.feasible)
        assert one.reason.startswith(summary["verdict"]) or one.feasible
        np.testing.assert_allclose(found.voltages_pu.loc[label], one.voltages["v_pu"], atol=1e-6)
        np.testing.assert_allclose(found.angles_deg.loc[label], one.voltages["angle_deg"], atol=1e-4)


def test_damage_load_and_dispatch_in_any_engine():
    feeder = rich_feeder(4, ["ganged_regulator", "delta-wye", "ders"])
    states = pd.DataFrame(
        {
            "load_scale": [1, 0.5, 1.2, 0.3, 0, 1],
            "damage": [None, "0-1", ["bus 3", "der pv"], '"line 0-1" der.pv', "", "bus 0"],
            "kw:battery": [0, 100, -50, 20, 0, 0],
            "kvar:battery": [0, 0, 80, -20, 0, 0],
        }
    )
    native, opendss = (solve_many(feeder, states, engine=name, threads=2).summary for name in ("native", "opendss"))
    assert native["losses_kw"].nunique() == 6
    assert (set(native["verified_by"]), set(opendss["verified_by"])) == ({"native"}, {"opendss"})
    pd.testing.assert_frame_equal(*(each.drop(columns="verified_by") for each in (native, opendss)), atol=1e-4)


def test_a_state_that_fails_is_flagged_and_the_rest_go_on(ieee123):
    states = pd.DataFrame({"kw:49": [450, 1e7, 450, 450], "damage": ["", "", "", "150 der.49 der.56"]})
    found = solve_many(ieee123, states, case="case1", voltages=True)
    assert found.summary["converged"].tolist() == [True, False, True, False]
    assert found.summary["verdict"][1] == "not_converged"
    assert found.summary.loc[[1, 3], FIGURES].isna().all(axis=None)
    assert found.voltages_pu.loc[1].isna().all()
    assert found.summary["losses_kw"][0] == found.summary["losses_kw"][2]


def test_bw33_as_published():
    """Baran and Wu's feeder: 202.677 kW and 0.91309 pu, to the digits printed."""
    row = solve_many("bw33", pd.DataFrame(index=[0])).summary.iloc[0]
    assert (row["losses_kw"], row["v_min_pu"]) == (pytest.approx(202.677, abs=5e-4), pytest.approx(0.91309, abs=5e-6))


def test_no_rows_and_a_result_folder(ieee123, tmp_path):
    assert solve_many(ieee123, pd.DataFrame({"13-152": []}, dtype=bool)).summary.empty
    solve_many(ieee123, pd.DataFrame({"load_scale": [1, 0.5]})).write(tmp_path / "out")
    assert len(pd.read_csv(tmp_path / "out/summary.csv")) == 2


def test_every_fault_is_named_at_once(ieee123):
    states = pd.DataFrame(
        {
            "13-153": [True],
            "18-135": ["false"],
            "60-160": [None],
            "67-72": [True],
            "72-67": [True],
            "loadscale": [1.0],
            "load_scale": [-1.0],
            "kw:94": [1.0],
            "kvar:49": ["much"],
            "damage": ["nowhere"],
        }
    )
    with pytest.raises(fo.InputError) as raised:
        solve_many(ieee123, states, case="case1")
    for part in (
        'switch "13-153" is not in the feeder; did you mean "13-152"?',
        'in row 0, 18-135 is "false", not true or false',
        '60-160 is "None"',
        'the columns "67-72" and "72-67" set the same thing',
        'did you mean "load_scale"?',
        "not a number of at least 0",
        'DER "94" is not in the feeder',
        'kvar:49 is "much", not a number',
        'element "nowhere" is not in the feeder',
    ):
        assert part in str(raised.value)
