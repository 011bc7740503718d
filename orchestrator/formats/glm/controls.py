"""Which controls GridLAB-D has objects for."""

from __future__ import annotations

from orchestrator.model.elements import SPLIT, Capacitor, Line, Regulator
from orchestrator.model.feeder import Feeder


def has_control_for(feeder: Feeder, element: Regulator | Capacitor) -> bool:
    if element.connection != "wye" or element.phases[0] in SPLIT:
        return False
    if isinstance(element, Regulator):
        return element.min_tap < 0 < element.max_tap
    if not (control := element.control) or control.phase not in element.phases:
        return False
    overridden = control.override_min_v is not None and control.override_max_v is not None
    if control.mode == "voltage":
        return control.on <= control.off and not overridden
    branch = feeder.by_key[control.branch]
    measurable = isinstance(branch, Line) or (isinstance(branch, Regulator) and branch.connection == "wye")
    at_its_start = measurable and control.bus == getattr(branch, "from_bus", None)
    return at_its_start and control.off <= control.on and (control.mode == "kvar" or not overridden)
