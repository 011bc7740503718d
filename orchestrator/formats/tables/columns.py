"""The tables of a feeder: for each, its required columns and its optional ones."""

from __future__ import annotations

from orchestrator.model.elements import KM_PER_UNIT

LENGTHS = {f"length_{unit}": km for unit, km in KM_PER_UNIT.items()}
_PER_LENGTH = " ".join(f"{quantity}_per_{unit}" for unit in KM_PER_UNIT for quantity in ("r_ohm", "x_ohm", "c_nf"))
_WINDINGS = " ".join(
    f"{column}_{number}" for number in (1, 2, 3) for column in ("bus", "phases", "connection", "kv", "r_pct", "tap_pu")
)
_UNBALANCE = " ".join(f"{quantity}_{phase}" for phase in "abc" for quantity in ("v_pu", "angle_deg"))
COEFFICIENTS = {
    "zip": ("kw_z", "kw_i", "kw_p", "kvar_z", "kvar_i", "kvar_p"),
    "exponential": ("kw_exponent", "kvar_exponent"),
}

_COLUMNS = {
    "buses": ("bus kv_ll", "phases x y"),
    "sources": ("bus", f"name phases kv_ll v_pu angle_deg r1_ohm x1_ohm r0_ohm x0_ohm frequency_hz {_UNBALANCE}"),
    "codes": ("code entry", f"{_PER_LENGTH} rating_a underground"),
    "lines": ("from_bus to_bus", f"name phases code {' '.join(LENGTHS)} r_ohm x_ohm rating_a switch normally_open"),
    "transformers": (
        "bus_1 bus_2 kv_1 kv_2 kva x_pct",
        f"name {_WINDINGS} x13_pct x23_pct no_load_loss_pct magnetizing_pct leads",
    ),
    "regulators": (
        "from_bus to_bus",
        "name phases connection r_ohm x_ohm rating_a tap min_tap max_tap step_pu "
        "target_v band_v pt_ratio ct_primary_a r_v x_v measured_phase remote_bus delay_s",
    ),
    "capacitors": (
        "bus kvar",
        "name phases connection kv closed "
        "control control_branch control_bus control_phase on off override_min_v override_max_v delay_s",
    ),
    "loads": (
        "bus kw kvar",
        f"name phases connection kv model v_min_pu v_max_pu {' '.join(sum(COEFFICIENTS.values(), ()))}",
    ),
    "ders": ("bus rated_kw", "name phases connection kv rated_kva kw kvar grid_forming technology energy_kwh"),
}
_COLUMNS["ties"] = _COLUMNS["lines"]
ALIASES = {"from": "from_bus", "to": "to_bus"}
REQUIRED = {table: required.split() for table, (required, _) in _COLUMNS.items()}
OPTIONAL = {table: optional.split() for table, (_, optional) in _COLUMNS.items()}
