"""The columns that say what a branch is, what opens it and how often it fails."""

from __future__ import annotations

from typing import get_args

from orchestrator.formats.details import RATES, Details
from orchestrator.formats.tables.columns import DEVICE_COLUMNS
from orchestrator.formats.tables.headings import column_name
from orchestrator.formats.tables.rows import Row
from orchestrator.model.elements import AssetClass, Device, DeviceEnd, DeviceKind

_KINDS: dict[str, DeviceKind] = {
    **dict.fromkeys(("circuit_breaker", "cb", "relay"), "breaker"),
    **dict.fromkeys(("auto_recloser", "autorecloser"), "recloser"),
    **dict.fromkeys(("disconnect", "disconnector", "isolator", "load_break_switch"), "switch"),
    "sectionaliser": "sectionalizer",
    "cutout": "fuse",
}
_CLASSES: dict[str, AssetClass] = {
    "substation": "station",
    "sub_transmission": "subtransmission",
    "secondary": "service",
}


def asset_fields(row: Row) -> Details:
    asset_class = None
    if "asset_class" in row:
        asset_class = _CLASSES.get(column_name(row.text("asset_class")))
        asset_class = asset_class or row.choice("asset_class", get_args(AssetClass))
    return {
        "asset_class": asset_class,
        "repair_h": row.optional_number("repair_h", above=0),
        **{column: row.number(column, least=0) for column in RATES if column in row},
    }


def device_of(row: Row, switch: bool = False) -> Device | None:
    """A `switch` is a device without being named as one."""
    word = column_name(row.text("device", "none"))
    settings = [column for column in DEVICE_COLUMNS if column in row and column != "device"]
    kind: DeviceKind = "switch"
    if word != "none":
        kind = _KINDS.get(word) or row.choice("device", get_args(DeviceKind))
    elif not settings or (not switch and settings == ["remote"] and not row.flag("remote")):
        return None
    elif not switch:
        raise row.error(f"{settings[0]} is given, but no device; name one of {', '.join(get_args(DeviceKind))}")
    if kind == "fuse" and row.flag("remote"):
        raise row.error("remote is true, but a fuse is always manual")
    end: DeviceEnd | None = row.choice("device_end", get_args(DeviceEnd)) if "device_end" in row else None
    values: Details = {
        DEVICE_COLUMNS[column]: row.text(column) if column.endswith("curve") else row.number(column, above=0)
        for column in settings
        if column not in ("device_end", "remote", "saves_fuses")
    }
    return Device(kind=kind, end=end, remote=row.flag("remote", True), saves_fuses=row.flag("saves_fuses"), **values)


def device_cells(device: Device | None) -> Details:
    cells = {column: device and getattr(device, name) for column, name in DEVICE_COLUMNS.items()}
    manual = device and device.kind != "fuse" and not device.remote
    return cells | {"remote": False if manual else None, "saves_fuses": cells["saves_fuses"] or None}
