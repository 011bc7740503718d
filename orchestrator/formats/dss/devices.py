"""Devices, to and from OpenDSS's relays, reclosers, fuses and switch controls."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from orchestrator.formats.details import Details, details, with_remark
from orchestrator.formats.dss.script import Script
from orchestrator.formats.dss.stated import DEVICE_CLASSES
from orchestrator.formats.dss.wiring import Record
from orchestrator.formats.dss.words import CURVES
from orchestrator.model.elements import Device, DeviceEnd, DeviceKind
from orchestrator.model.errors import InputError

_KINDS: dict[str, DeviceKind] = {"relay": "breaker", "recloser": "recloser", "fuse": "fuse", "swtcontrol": "switch"}
_CLASSES = {"breaker": "Relay", "recloser": "Recloser", "fuse": "Fuse"}
_PICKUPS = {"phase_pickup_a": "phasetrip", "ground_pickup_a": "groundtrip"}
# By class, our field: its property.
_SETTINGS = {
    "relay": _PICKUPS | {"phase_curve": "phasecurve", "ground_curve": "groundcurve"},
    "recloser": _PICKUPS
    | {"phase_curve": "phasedelayed", "ground_curve": "grounddelayed"}
    | {"phase_fast_curve": "phasefast", "ground_fast_curve": "groundfast"},
    "fuse": {"rating_a": "ratedcurrent", "phase_curve": "fusecurve"},
    "swtcontrol": {},
}
_TERMINALS = {None: (None,), "from": (1,), "to": (2,), "both": (1, 2)}


def devices_by_element(script: Script, records: Mapping[str, list[Record]]) -> dict[str, Device]:
    """By the engine's `class.name` of what they switch."""
    found: dict[str, list[tuple[Device, DeviceEnd]]] = defaultdict(list)
    for kind in DEVICE_CLASSES:
        for record in records[kind]:
            key = f"{kind}.{record['name']}"
            if script.stated.enabled(key) or key in script.remarks:  # we write ours disabled, with a remark
                end: DeviceEnd = "from" if int(record["switchedterm"]) == 1 else "to"
                found[record["switchedobj"].lower()].append((_device(script, key, end), end))
            elif kind != "swtcontrol":
                script.notes.add("left out, as they are disabled or open", f"{kind} {script.spelled(key)}")
    merged = {}
    for key, ((device, _), *others) in found.items():
        if others:
            script.notes.add(
                "several devices on one branch are read as the one that clears faults", script.spelled(key)
            )
            ends = {end for _, end in found[key]}
            stated_end = next((each.end for each, _ in found[key] if each.end), None)
            fuses_a = [each.rating_a for each, _ in found[key] if each.kind == "fuse" and each.rating_a]
            device = replace(
                device, end="both" if len(ends) > 1 else stated_end, rating_a=min(fuses_a, default=device.rating_a)
            )
        merged[key] = device
    return merged


def _device(script: Script, key: str, end: DeviceEnd) -> Device:
    stated, kind = script.stated, key.partition(".")[0]
    settings: dict[str, Any] = {
        name: (stated.number if name.endswith("_a") else stated.text)(key, quantity) or None
        for name, quantity in ({"rating_a": "ratedcurrent"} | _SETTINGS[kind]).items()
    }
    settings = {name: None if str(value).lower() == "none" else value for name, value in settings.items()}
    device = Device(
        kind=_KINDS[kind],
        end=end if stated.text(key, "switchedterm") or stated.text(key, "monitoredterm") else None,
        interrupting_ka=(stated.number(key, "interruptingrating") or 0) / 1000 or None,
        **settings,
    )
    try:
        return with_remark(device, script.remarks[key]) if key in script.remarks else device
    except InputError as error:
        raise InputError(script.fault(key, str(error))) from None


@dataclass(frozen=True)
class Control:
    """One of the objects that make a device."""

    dss_class: str
    properties: dict[str, str | float]
    rest: Details  # what it has no property for


def controls_of(device: Device, element: str) -> Iterator[Control]:
    """One for each end of `element`, a `Class.name`, that the device opens."""
    dss_class = _CLASSES.get(device.kind, "SwtControl")
    rest = details(device)
    for name in ("end", *(["kind"] if device.kind != "sectionalizer" else []), *(["remote"] * (dss_class == "Fuse"))):
        rest.pop(name, None)
    settings = {
        quantity: rest.pop(name)
        for name, quantity in _SETTINGS[dss_class.lower()].items()
        if name in rest and (name.endswith("_a") or rest[name].lower() in CURVES)
    }
    role = "switched" if dss_class == "SwtControl" else "monitored"
    for terminal in _TERMINALS[device.end]:
        place: dict[str, str | float] = {f"{role}obj": element}
        yield Control(dss_class, place | ({f"{role}term": terminal} if terminal else {}) | settings, rest)
