"""Turns what GridLAB-D 4 and 5 took into what version 6 takes."""

from __future__ import annotations

import re
from collections import Counter

from orchestrator.formats.glm.allowed import LINKS
from orchestrator.formats.glm.script import Script
from orchestrator.formats.glm.values import GlmObject, Setting
from orchestrator.formats.notes import Notes

MARKET_CLASSES = (
    *("auction", "stubauction", "stub_bidder", "controller", "controller2", "double_controller"),
    *("passive_controller", "generator_controller", "supervisory_control"),
)
NO_MARKET = "left out, as GridLAB-D 6 has no market, so no price or bid changes a load"

_RATINGS = ("Rated_kW", "Rated_kVA", "Rated_kV", "Max_P", "Min_P", "Max_Q", "Min_Q")
_REMOVED = {
    "solar": (
        *("generator_mode", "generator_status", "power_type", "INSTALLATION_TYPE", "Rated_kVA", "Rated_kV"),
        *("VA_Out", "phases", "power_factor", "Max_Q", "Min_Q"),
    ),
    "inverter": ("power_type", *_RATINGS, "Rinternal", "VA_In"),
    "battery": ("Rated_kVA", "V_In", "phases"),
    "diesel_dg": ("Gen_mode", "Gen_status", "power_type", "phases", "Rated_kV", "Rated_kVA", "pf", "GenElecEff"),
}
_NOW_REAL = re.compile(r"V_(In|Out|Max)|I_(In|Out|Max)|Voc(_Max)?")  # of direct current
_TRIPLEX_DEMAND = re.compile(r"(power|current|impedance)_(1|2|12)(_real|_reac)?")
_REMOVED_NOTE = "properties that GridLAB-D 6 no longer has are left out"
_RENAMED_NOTE = "written for an older GridLAB-D, and given to version 6 in its words"


def update(script: Script) -> None:
    for each in script.objects:
        if each.glm_class == "house_e":
            script.notes.add(_RENAMED_NOTE, "house_e")
            each.glm_class = "house"
        if each.glm_class in _REMOVED:
            _update_generator(each, script.notes)
        elif each.glm_class in LINKS and ("continuous_rating" in each or "emergency_rating" in each):
            _rate_by_phase(each, script.notes)
    _update_triplex_nodes(script)
    numbers = Counter(each.number for each in script.objects if each.number)
    for shared in (number for number, count in numbers.items() if count > 1):
        script.notes.add(
            "objects share these numbers, which GridLAB-D 6 refuses, so they are told apart by name", shared
        )


def _update_generator(unit: GlmObject, notes: Notes) -> None:
    kept = []
    for setting in unit.settings:
        real = re.fullmatch(r"([+-]?[\d.]+)[+-]0*\.?0*[ijd](.*)", setting.value)
        if setting.name in _REMOVED[unit.glm_class]:
            notes.add(_REMOVED_NOTE, f"{unit.glm_class}.{setting.name}")
        elif real and _NOW_REAL.fullmatch(setting.name):
            kept.append(setting._replace(written=real[1] + real[2]))
        else:
            kept.append(setting)
    unit.restate(kept)


def _rate_by_phase(link: GlmObject, notes: Notes) -> None:
    settings: list[Setting] = []
    for setting in link.settings:
        if setting.name in ("continuous_rating", "emergency_rating"):
            notes.add(_RENAMED_NOTE, setting.name)
            settings += [setting._replace(name=f"{setting.name}_{letter}") for letter in "ABC"]
        else:
            settings.append(setting)
    link.restate(settings)


def _update_triplex_nodes(script: Script) -> None:
    """Only a `triplex_load` still has an impedance, or the real and reactive parts of a demand."""
    players: dict[str, list[GlmObject]] = {}
    for each in script.objects:
        if each.glm_class == "player":
            players.setdefault(each.properties.get("parent", ""), []).append(each)

    def renamed(name: str) -> str:
        return f"constant_{name}" if _TRIPLEX_DEMAND.fullmatch(name) else name

    for node in (each for each in script.objects if each.glm_class in ("triplex_node", "triplex_meter")):
        own = [x for key in (node.handle, node.name, f"{node.glm_class}:{node.number}") for x in players.get(key, ())]
        names = [*node.properties, *(player.properties.get("property", "") for player in own)]
        removed = [m[0] for m in map(_TRIPLEX_DEMAND.fullmatch, names) if m and (m[1] == "impedance" or m[3])]
        if removed:
            script.notes.add(_RENAMED_NOTE, f"{node.glm_class}.{removed[0]}")
            node.restate(
                [*(x._replace(name=renamed(x.name)) for x in node.settings), Setting("name", node.name, node.place)]
            )
            node.glm_class = "triplex_load"
            for player in own:
                player.restate(
                    [x._replace(written=renamed(x.value)) if x.name == "property" else x for x in player.settings]
                )
