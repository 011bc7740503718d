"""The objects of a user's model that GridLAB-D is given, and how they refer to each other."""

from __future__ import annotations

import re
from collections import defaultdict

from orchestrator.formats.glm import allowed, versions
from orchestrator.formats.glm.allowed import LIBRARY, LINKS, NODES
from orchestrator.formats.glm.script import Block, Script
from orchestrator.formats.glm.values import GlmObject
from orchestrator.model.elements import SPLIT, Phases
from orchestrator.model.errors import Fault, Faults, InputError, count_of, did_you_mean, listing


class Catalogue:
    def __init__(self, script: Script) -> None:
        self.script, self.notes = script, script.notes
        self.powerflow = GlmObject("module", "", -1, (script.file, 1), properties={"name": "powerflow"})
        self._known: dict[str, GlmObject] = {}
        self._ambiguous: set[str] = set()
        self._roots: dict[GlmObject, GlmObject] = {}
        self._children: dict[GlmObject | None, list[GlmObject]] = defaultdict(list)
        self.left_out: set[GlmObject] = set()
        faults = Faults()
        for each in script.objects:  # under the class that the model gives, before any is updated
            self._index(each, faults)
        versions.update(script)
        self._admit(faults)
        faults.raise_any()
        self.objects = [each for each in script.objects if each not in self.left_out]
        if not self.of(*NODES):
            raise InputError(Fault("there is no node here; give the model's main file", script.file))
        for each in self.of(*NODES, *LINKS):
            with faults.at():
                self.ends(each) if each.glm_class in LINKS else self.root(each)
        faults.raise_any()

    def _index(self, each: GlmObject, faults: Faults) -> None:
        self._known[each.handle] = each
        if each.number and self._known.setdefault(numbered := f"{each.glm_class}:{each.number}", each) is not each:
            self._ambiguous.add(numbered)
        name = each.properties.get("name")
        if not name or (earlier := self._known.setdefault(name, each)) is each:
            return
        if earlier.glm_class not in allowed.MODULE_OF:
            self._known[name] = each
        elif each.glm_class not in allowed.MODULE_OF:
            return
        elif (earlier.glm_class, earlier.properties) != (each.glm_class, each.properties):
            faults.add(f'the name "{name}" is already used on line {earlier.place[1]}', *each.place)
        elif each.glm_class in LIBRARY:
            self._known[each.handle] = self._known[f"{each.glm_class}:{each.number}"] = earlier
            self.left_out.add(each)
        else:
            faults.add(f"{each.glm_class} {name} is defined twice", *each.place)

    def _admit(self, faults: Faults) -> None:
        classes = [each for each in self.script.statements if isinstance(each, Block) and each.kind == "class"]
        coded = {each.name.split(":")[0].strip() for each in classes if declarations(each) is None}
        own = {each.name for each in classes}.difference(allowed.UNREPRESENTED)
        refused: dict[str, list[GlmObject]] = defaultdict(list)
        for each in self.script.objects:
            self._children[self.find(each.properties.get("parent", ""))].append(each)
            if reason := why_left_out(each.glm_class):
                self.notes.add(reason, each.glm_class)
                self.left_out.add(each)
            elif each.glm_class in coded or (each.glm_class not in allowed.MODULE_OF and each.glm_class not in own):
                refused[each.glm_class].append(each)
            elif each.glm_class in allowed.CONTROLLERS:
                self.notes.add("only GridLAB-D has these, so what they control stays as they leave it", each.glm_class)
        for holder in list(self.left_out):
            self.left_out.update(self.children(holder, "player", "shaper"))
        for glm_class, found in refused.items():
            if glm_class in coded:
                cause = "cannot be solved, as the class has code of its own, which a model may not run"
            elif glm_class in allowed.UNREPRESENTED:
                cause = "cannot be represented"
            else:
                cause = f"cannot be read, as GridLAB-D 6 has no such class{did_you_mean(glm_class, allowed.MODULE_OF)}"
            subject = f"{count_of(len(found), glm_class + ' object')} ({listing((each.name for each in found), 3)})"
            faults.add(f"{subject} {cause}", *found[0].place)

    @property
    def newton(self) -> bool:
        return self.powerflow.word("solver_method") == "NR"

    def of(self, *classes: str) -> list[GlmObject]:
        wanted = set(classes)
        return [each for each in self.objects if each.glm_class in wanted]

    def children(self, holder: GlmObject, *classes: str) -> list[GlmObject]:
        return [each for each in self._children.get(holder, ()) if each.glm_class in classes]

    def find(self, reference: str) -> GlmObject | None:
        return self._known.get(reference)

    def target(self, holder: GlmObject, name: str, *classes: str) -> GlmObject:
        if name not in holder:
            raise holder.error(f"has no {name}")
        reference = holder.properties[name]
        if not (found := self.find(reference)):
            hint = did_you_mean(reference, self._known) if len(self._known) < 3000 else ""
            raise holder.error(f'has {name} "{reference[:60]}", which is not defined{hint}')
        if reference in self._ambiguous:
            raise holder.error(f"has {name} {reference}, but several objects have that number")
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

    def end_nodes(self, link: GlmObject) -> tuple[GlmObject, GlmObject]:
        return self.root(self.target(link, "from", *NODES)), self.root(self.target(link, "to", *NODES))

    def ends(self, link: GlmObject) -> tuple[str, str]:
        start, end = self.end_nodes(link)
        return self.name(start), self.name(end)

    def is_part(self, each: GlmObject) -> bool:
        """Whether our templates wrote it only to help represent something else."""
        return self.script.ours and group_of(each) in ("PART", "STEADYING")


def why_left_out(glm_class: str) -> str | None:
    if glm_class in allowed.MODULE_OF:
        return None
    if glm_class in versions.MARKET_CLASSES:
        return versions.NO_MARKET
    if glm_class in allowed.CONNECTION_CLASSES:
        return allowed.NOT_LOADED
    return allowed.SKIPPED if allowed.OUTPUT_CLASS.fullmatch(glm_class) else None


def declarations(glm_class: Block) -> list[str] | None:
    """The properties that a class declares, or None if it has anything more, such as code."""
    found = [" ".join(text.split()) for text in glm_class.body.split(";") if text.strip()]
    plain = allowed.WORD.fullmatch(glm_class.name) and all(map(allowed.DECLARATION.fullmatch, found))
    return found if plain else None


def group_of(each: GlmObject) -> str:
    return each.properties.get("groupid", "").upper()


def own_name(written: str) -> str:
    """A name without the kind that our templates put before it."""
    return re.sub(r"^(bus|line|transformer|regulator|capacitor|load|der|code|source)_(?=.)", "", written)


def letters_of(each: GlmObject, name: str = "phases") -> str:
    """Those of A, B and C that it has. On a triplex, that is the phase of the primary."""
    return "".join(letter for letter in "ABC" if letter in each.word(name))


def phases_of(each: GlmObject) -> Phases:
    if "S" in each.word("phases"):
        return SPLIT
    if not letters_of(each):
        raise each.error("has no phases, such as ABCN, BN or AS")
    return tuple(letters_of(each).lower())
