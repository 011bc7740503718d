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
# Column: the field of a device.
DEVICE_COLUMNS = {"device": "kind", "device_end": "end", "remote": "remote", "device_rating_a": "rating_a"} | {
    name: name
    for name in (
        *("interrupting_ka", "phase_pickup_a", "ground_pickup_a"),
        *("phase_curve", "ground_curve", "phase_fast_curve", "ground_fast_curve"),
    )
}
ASSET_COLUMNS = ("asset_class", "failures_per_year", "temporary_faults_per_year", "repair_h", "part_of")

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
_LINE_DETAILS = ("emergency_a", *DEVICE_COLUMNS, *ASSET_COLUMNS)
# No power flow needs these, and utilities' tables have many near them, so a near miss is noted and not refused.
DETAILS = dict.fromkeys(_COLUMNS, ("part_of",)) | {
    "codes": ("emergency_a",),
    "lines": _LINE_DETAILS,
    "ties": _LINE_DETAILS,
    "transformers": ("emergency_kva", *DEVICE_COLUMNS, *ASSET_COLUMNS),
    "regulators": ("emergency_a", *ASSET_COLUMNS),
    "loads": ("customers", "customer_class", "sheddable", "part_of"),
    "ders": ("phase_kva", "part_of"),
}
_ALIASES = {
    "from_bus": "from",
    "to_bus": "to",
    "device": "device_type device_kind",
    "remote": "remote_controlled remote_control scada",
    "device_rating_a": "device_amps fuse_rating_a fuse_amps",
    "emergency_a": "emergency_amps emergency_rating_a emergamps",
    "emergency_kva": "emergency_rating_kva emerghkva",
    "failures_per_year": "failures_per_yr permanent_faults_per_year",
    "repair_h": "repair_hours repair_time_h mttr_h",
    "customers": "numcust num_customers customer_count number_of_customers no_of_customers",
    "customer_class": "customer_type load_class rate_class",
    "sheddable": "interruptible",
}
ALIASES = {alias: column for column, aliases in _ALIASES.items() for alias in aliases.split()}
REQUIRED = {table: required.split() for table, (required, _) in _COLUMNS.items()}
OPTIONAL = {table: optional.split() for table, (_, optional) in _COLUMNS.items()}
