"""The objects of a user's model that matter to a power flow, and how they refer to each other."""

from __future__ import annotations

import re

from orchestrator.formats.glm.script import SKIPPED, Script
from orchestrator.formats.glm.values import GlmObject
from orchestrator.model.elements import SPLIT, Phases
from orchestrator.model.errors import Fault, Faults, InputError, count_of, did_you_mean, listing

NODES = ("node", "meter", "load", "capacitor", "substation", "triplex_node", "triplex_meter", "triplex_load")
LINES = ("overhead_line", "underground_line", "triplex_line")
SWITCHES = ("switch", "fuse", "recloser", "sectionalizer")
LINKS = (*LINES, *SWITCHES, "series_reactor", "transformer", "regulator")
LIBRARY = (
    *("line_configuration", "triplex_line_configuration", "transformer_configuration", "regulator_configuration"),
    *("overhead_line_conductor", "underground_line_conductor", "triplex_line_conductor", "line_spacing"),
)
_IDLE = re.compile(
    r"\w*(recorder|assert|dump|collector\w*)|histogram|climate|csv_reader|weather|fault_check|eventgen|metrics\w*|"
    r"power_metrics|restoration|emissions|frequency_gen|auction|stubauction|fncs_msg|helics_msg|load_tracker|plotter"
)
_CONTROLLERS = ("player", "shaper", "volt_var_control")
_BEHIND_INVERTERS = {"solar": "pv", "battery": "storage"}


class Catalogue:
    def __init__(self, script: Script) -> None:
        self.script, self.notes = script, script.notes
        self.settings = GlmObject("module", "", -1, (script.file, 1), {"name": "powerflow"} | script.settings)
        self.newton = self.settings.word("solver_method") == "NR"
        self.objects: list[GlmObject] = []
        self._known: dict[str, GlmObject] = {}
        self._roots: dict[GlmObject, GlmObject] = {}
        faults = Faults()
        for each in script.objects:
            self._known[each.handle] = self._known[f"{each.glm_class}:{each.number}"] = each
            name = each.properties.get("name")
            if name and self._known.setdefault(name, each) is not each and each.glm_class in (*NODES, *LINKS, *LIBRARY):
                earlier = self._known[name]
                if (earlier.glm_class, earlier.properties) != (each.glm_class, each.properties):
                    faults.add(f'the name "{name}" is already used on line {earlier.place[1]}', *each.place)
                elif each.glm_class not in LIBRARY:
                    faults.add(f"{each.glm_class} {name} is defined twice", *each.place)
        refused: dict[str, list[GlmObject]] = {}
        for each in script.objects:
            with faults.at():
                if not self._admit(each):
                    refused.setdefault(each.glm_class, []).append(each)
        for glm_class, found in refused.items():
            subject = f"{count_of(len(found), glm_class + ' object')} ({listing((each.name for each in found), 3)})"
            faults.add(f"{subject} cannot be represented; write the power at each bus as a load", *found[0].place)
        faults.raise_any()
        if not self.of(*NODES):
            raise InputError(Fault("there is no node here; give the model's main file", script.file))

    def _admit(self, each: GlmObject) -> bool:
        if _IDLE.fullmatch(each.glm_class):
            self.notes.add(SKIPPED, each.glm_class)
        elif each.glm_class in _CONTROLLERS:
            self.notes.add("skipped, so what they would set keeps the value that the model gives it", each.glm_class)
        elif each.glm_class in (*NODES, *LINKS, *LIBRARY):
            if ".." in each.number:
                raise each.error("stands for several objects, which cannot be told apart")
            self.objects.append(each)
        elif each.glm_class in ("inverter", "inverter_dyn", "diesel_dg"):
            return self._admit_der(each)
        elif each.glm_class in _BEHIND_INVERTERS and "parent" in each:
            self.target(each, "parent").properties["technology"] = _BEHIND_INVERTERS[each.glm_class]
        else:
            return False
        return True

    def _admit_der(self, each: GlmObject) -> bool:
        """One whose output the model states becomes a negative load."""
        output_va = complex(
            each.real("P_Out", "VA") + each.real("Pref", "VA"), each.real("Q_Out", "VA") + each.real("Qref", "VA")
        )
        by_phase = {
            f"constant_power_{x}": -each.phasor(f"power_out_{x}", "VA") for x in "ABC" if f"power_out_{x}" in each
        }
        if not by_phase:
            if each.glm_class == "diesel_dg" or not ("P_Out" in each or "Pref" in each):
                return False
            letters = ["12"] if "S" in each.word("phases") else [x for x in "ABC" if x in each.word("phases")]
            by_phase = {f"constant_power_{x}": -output_va / len(letters) for x in letters}
        self.notes.add("an inverter or generator is read as the fixed output that the model states", each.name)
        each.properties |= {"name": each.name, "groupid": "der"}
        each.properties |= {name: f"{va.real!r}{va.imag:+}j" for name, va in by_phase.items()}
        each.glm_class = "triplex_load" if "S" in each.word("phases") else "load"
        self.objects.append(each)
        return True

    def of(self, *classes: str) -> list[GlmObject]:
        return [each for each in self.objects if each.glm_class in classes]

    def find(self, reference: str) -> GlmObject | None:
        return self._known.get(reference)

    def target(self, holder: GlmObject, name: str, *classes: str) -> GlmObject:
        if name not in holder:
            raise holder.error(f"has no {name}")
        reference = holder.properties[name]
        if not (found := self.find(reference)):
            hint = did_you_mean(reference, self._known) if len(self._known) < 3000 else ""
            raise holder.error(f'has {name} "{reference[:60]}", which is not defined{hint}')
        if classes and found.glm_class not in classes:
            raise holder.error(f"has {name} {found.name}, which is a {found.glm_class} and not a {classes[0]}")
        return found

    def root(self, node: GlmObject) -> GlmObject:
        """A node with a parent is the same bus as its parent."""
        chain = {node: None}
        while node not in self._roots and "parent" in node:
            if (node := self.target(node, "parent", *NODES)) in chain:
                raise node.error("is its own parent")
            chain[node] = None
        self._roots |= dict.fromkeys(chain, self._roots.get(node, node))
        return self._roots[node]

    def name(self, each: GlmObject) -> str:
        return own_name(each.name) if self.script.ours else each.name

    def bus(self, node: GlmObject) -> str:
        return self.name(self.root(node))

    def ends(self, link: GlmObject) -> tuple[str, str]:
        return self.bus(self.target(link, "from", *NODES)), self.bus(self.target(link, "to", *NODES))

    def is_part(self, each: GlmObject) -> bool:
        """Whether our templates wrote it only to help represent something else."""
        return self.script.ours and each.word("groupid") in ("PART", "STEADYING")

    def nominal_v(self, node: GlmObject) -> float:
        return self.root(node).real("nominal_voltage", "V") or node.real("nominal_voltage", "V")


def own_name(written: str) -> str:
    """A name without the kind that our templates put before it."""
    return re.sub(r"^(bus|line|transformer|regulator|capacitor|load|der|code|source)_(?=.)", "", written)


def phases_of(each: GlmObject, name: str = "phases") -> Phases:
    letters = each.word(name).replace("|", "")
    if not re.fullmatch(r"[ABCDNGS12 ]+", letters) or not (phases := tuple(x for x in "abc" if x.upper() in letters)):
        raise each.error(f'has {name} "{letters[:20]}", not such as ABCN, BN or AS')
    return SPLIT if "S" in letters else phases
