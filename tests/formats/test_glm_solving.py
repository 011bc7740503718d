"""What GridLAB-D resolves for the importer: the time, macros, older models, and the power of equipment."""

import pytest

from orchestrator.engines.glm_import import import_glm
from tests.formats.checks import largest_gap_pu, noted, written

CLOCK = "clock { timezone PST+8PDT; starttime '2020-07-01 12:00:00'; stoptime '2020-07-02 00:00:00'; }\n"
TOWN = """module powerflow { solver_method NR; }
object line_configuration { name wire; z11 0.4+0.9j; z22 0.4+0.9j; z33 0.4+0.9j; }
object meter { name grid; bustype SWING; phases ABCN; nominal_voltage 7200; }
object overhead_line { name span; phases ABCN; from grid; to mill; length 15000; configuration wire; }
object meter { name mill; phases ABCN; nominal_voltage 7200; }
object transformer { name pot; phases BS; from mill; to home; configuration object transformer_configuration {
    connect_type SINGLE_PHASE_CENTER_TAPPED; primary_voltage 7200; secondary_voltage 120; powerB_rating 50;
    impedance 0.012+0.02j; }; }
object triplex_meter { name home; phases BS; nominal_voltage 120; }
"""
MILL, HOME = "phases ABCN; nominal_voltage 7200;", "phases BS; nominal_voltage 120;"
INVERTER = "inverter_type FOUR_QUADRANT; generator_status ONLINE; rated_power 9000; inverter_efficiency 0.95;"


@pytest.fixture
def town(tmp_path):
    def imported(extra, clock=CLOCK, **defines):
        return import_glm(written(tmp_path, "town.glm", clock + TOWN + extra), defines)

    return imported


def demands_kw(feeder):
    return {load.name: pytest.approx(load.kw) for load in feeder.loads}


@pytest.mark.parametrize("clock", [CLOCK, CLOCK.replace("02 00:00", "01 12:00")], ids=["a day", "no time"])
def test_powers_are_those_of_the_start_time_not_of_the_next_change(clock, town, tmp_path):
    written(tmp_path, "day.csv", "2020-07-01 00:00:00,1\n+12h,2\n+1m,3\n")
    feeder, original = town(
        f"""class player {{ double value; }}
        object player {{ name day; file day.csv; }}
        schedule noon {{ * 12 * * * 0.5 # lunch
            * 13-11 * * * 0.1
        }}
        schedule night {{ * 22 * * * 1; }}
        object load {{ name played; parent mill; {MILL} constant_power_A_real day.value*1000; }}
        object load {{ name scheduled; parent mill; {MILL} base_power_B noon*8000; power_fraction_B 1; }}
        object load {{ name lamp; parent mill; {MILL} base_power_C night*8000; power_fraction_C 1; }}""",
        clock,
    )
    assert demands_kw(feeder) == {"played": 2, "scheduled": 4, "lamp": 0}
    assert abs(original.voltages_v["mill", "b"]) < 7200


def test_the_weather_sets_the_sun(town, tmp_path):
    def output_kw(direct):
        rows = "".join(f"07:01:{hour}:00:00,80,{direct},0,{direct}\n" for hour in ("00", "11", "15"))
        written(
            tmp_path, "w.csv", f"$lat_deg=37\n$long_deg=-120\ntemperature,solar_dir,solar_diff,solar_global\n{rows}"
        )
        feeder, _ = town(f"""object csv_reader {{ name station; filename w.csv; }}
            object climate {{ name "Our Town"; tmyfile w.csv; reader station; }}
            object inverter {{ parent home; phases BS; {INVERTER} four_quadrant_control_mode CONSTANT_PF;
                object solar {{ rated_power 8 kW; weather "Our Town"; }}; }}""")
        return feeder.ders[0].kw

    assert output_kw(0) == 0
    assert 1 < output_kw(30) < output_kw(70) < 8


def test_random_values_are_the_same_on_every_run_and_follow_the_models_seed(town):
    houses = "object house:..3 { parent home; object ZIPload { base_power random.uniform(1,5); }; }"
    first, again, seeded = (
        town(houses, seed + CLOCK)[0] for seed in ("", "#set randomseed=0\n", "#set randomseed=7\n")
    )
    assert first.loads == again.loads != seeded.loads
    assert sum(load.customers for load in first.loads) == 3
    assert noted(first, "drawn with the seed 1")
    assert not noted(seeded, "seed")


def test_macros_come_from_the_model_then_the_caller_then_the_environment(town, monkeypatch):
    for name in "ABC":
        monkeypatch.setenv(f"WATTS_{name}", "1000")
    loads = "".join(
        f"object load {{ name {x}; parent mill; {MILL} constant_power_A ${{WATTS_{x}}}; }}\n" for x in "ABC"
    )
    feeder, _ = town(f"#define WATTS_A=3000\n#ifdef WATTS_C\n{loads}#endif", WATTS_A="2000", WATTS_B="2000")
    assert demands_kw(feeder) == {"A": 3, "B": 2, "C": 1}
    assert noted(feeder, "their --define does not hold from there on: WATTS_A")


def test_a_condition_compares_text_as_in_gridlabd(town):
    feeder, _ = town(f"#if SIZE>9\nobject load {{ parent mill; {MILL} constant_power_A 1; }}\n#endif", SIZE="10")
    assert not feeder.loads
    assert noted(feeder, "letter by letter, not as numbers: SIZE>9")


def test_a_model_for_gridlabd_4_is_read_with_notes(town, simulators):
    feeder, original = town(f"""module market;
        class auction {{ double current_price_mean_24h; }}
        object auction:1 {{ name prices; object player {{ file lost.csv; property fixed_price; }}; }}
        object triplex_meter:1 {{ parent home; {HOME} bill_mode HOURLY; power_market prices;
            object house_e {{ name villa; object controller {{ market prices; }}; }}; }}
        object triplex_node {{ name shed; parent home; {HOME} power_12_real 4000; }}
        object switch {{ name gate; phases ABCN; from mill; to yard; continuous_rating 200; }}
        object node {{ name yard; {MILL} }}
        object inverter {{ parent home; phases BS; {INVERTER} four_quadrant_control_mode CONSTANT_PF; V_In 600+0j;
            object solar {{ generator_mode SUPPLY_DRIVEN; rated_power 5 kW; }}; }}""")
    assert largest_gap_pu(original, feeder, simulators) < 1e-6
    assert (demands_kw(feeder)["shed"], feeder.find_line("gate").rating_a) == (4, 200)
    assert feeder.ders[0].kw > 4
    for words in ("has no market", "solar.generator_mode", "house_e", "power_12_real", "share these numbers"):
        assert noted(feeder, words)


EQUIPMENT = {
    "houses and a battery on one meter": f"""object house:..3 {{ parent home; air_temperature 85;
            cooling_system_type ELECTRIC; object waterheater {{ configuration IS220; tank_volume 50; }}; }}
        object inverter {{ parent home; phases BS; {INVERTER} four_quadrant_control_mode CONSTANT_PQ; P_Out -3000;
            object battery {{ use_internal_battery_model true; battery_type LI_ION; battery_capacity 9 kWh;
                state_of_charge 0.5; }}; }}""",
    "a motor": f"object motor {{ parent home; {HOME} triplex_connection_type TRIPLEX_12; }}",
    "a wind turbine": "object windturb_dg { parent mill; phases ABCN; Turbine_Model GEN_TURB_POW_CURVE_100KW; }",
    "an uneven generator": "object diesel_dg { parent mill; Rated_VA 1e6; power_out_A 2e5; power_out_B 1e5+5e4j; }",
    "a load past its own phases": "object load { parent mill; phases AN; constant_power_B 3e5; }",
}


@pytest.mark.parametrize("kind", EQUIPMENT)
def test_equipment_draws_what_it_does_in_gridlabd(kind, town, simulators):
    feeder, original = town(EQUIPMENT[kind])
    assert sum(abs(each.kw) for each in (*feeder.loads, *feeder.ders)) > 1
    assert largest_gap_pu(original, feeder, simulators) < 1e-6


def test_a_fuse_that_blows_is_open(town, simulators):
    fused = """object load { name far; phases AN; nominal_voltage 7200; constant_power_A 1e5; }
        object fuse { name link; phases AN; from mill; to far; current_limit 2; mean_replacement_time 3600; }"""
    feeder, original = town(fused, CLOCK.replace("02 00:00", "01 12:01"))
    assert not original.failure
    assert [line.name for line in feeder.switches if not line.closed] == ["link"]
    assert noted(feeder, "blow in GridLAB-D")
    assert largest_gap_pu(original, feeder, simulators) < 1e-6


def test_the_original_says_what_the_sources_supply(town):
    loads = (f"object load {{ parent {bus}; {MILL} constant_power_A 3000+400j; }}" for bus in ("grid", "mill"))
    assert town("".join(loads))[1].supply_kva == pytest.approx(6 + 0.8j, rel=1e-3)


def test_a_model_without_a_solution_is_read_and_says_so(town):
    feeder, original = town("object load { name far; parent mill; constant_power_A 1e9; }")
    assert "did not converge" in original.failure
    assert not original.voltages_v
    assert demands_kw(feeder) == {"far": 1e6}
