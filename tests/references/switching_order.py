"""A result folder's switching order, and the state that each step leaves."""

import csv
import json
import re
from dataclasses import dataclass, replace
from pathlib import Path

# The kinds that an action may name, in the order tried where a step does not say.
KINDS = {
    "trip": ("line", "transformer", "source"),
    "open": ("line", "transformer", "source"),
    "reclose": ("line", "transformer", "source"),
    "close": ("line", "transformer", "source"),
    "shed": ("bus", "load"),
    "disconnect": ("capacitor", "der"),
    "dispatch": ("der",),
    "start": ("der",),
}


@dataclass(frozen=True)
class State:
    """Elements are keys such as `line.l1`, in lower case."""

    open: frozenset = frozenset()
    off: frozenset = frozenset()
    """Loads, buses' loads, capacitors and DERs."""
    dispatched: frozenset = frozenset()
    formers: frozenset = frozenset()


@dataclass(frozen=True)
class Step:
    action: str
    elements: tuple
    served_kw: float | None = None

    def __str__(self):
        return f"{self.action} {' '.join(self.elements[:4])}{' ...' * (len(self.elements) > 4)}"

    def after(self, state):
        if self.action in ("close", "reclose"):
            return replace(state, open=state.open.difference(self.elements))
        field = {"shed": "off", "disconnect": "off", "dispatch": "dispatched", "start": "formers"}.get(
            self.action, "open"
        )
        return replace(state, **{field: getattr(state, field).union(self.elements)})


class UnknownElement(Exception):
    """A step names something that the user's model does not have."""


def end_state(state, steps):
    for step in steps:
        state = step.after(state)
    return state


def read_order(folder, keys):
    """The steps, plan.json, and the dispatch as kW + j kvar by DER."""
    plan = json.loads(Path(folder, "plan.json").read_text(encoding="utf-8"))
    with Path(folder, "steps.csv").open(encoding="utf-8-sig", newline="") as file:
        steps = [_step(row, keys) for row in csv.DictReader(file)]
    dispatch = {_key(row["der"], ("der",), keys): complex(row["kw"], row["kvar"]) for row in plan.get("dispatch") or ()}
    return steps, plan, dispatch


def _step(row, keys):
    kinds = KINDS[row["action"]]
    if row.get("kind") in kinds and row["action"] != "disconnect":
        kinds = (row["kind"],)
    words = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', row["element"].removeprefix("'"))]
    elements = []
    while words:
        name = words.pop(0)
        if row["action"] == "disconnect" and name in kinds and words:  # a key written without its quotes
            name += " " + words.pop(0)
        elements.append(_key(name, kinds, keys))
    return Step(row["action"], tuple(elements), float(row["served_kw"]) if row.get("served_kw") else None)


def _key(name, kinds, keys):
    name = name.lower()
    for kind in kinds:
        if (key := f"{kind}.{name.removeprefix(kind + ' ')}") in keys:
            return key
    raise UnknownElement(f"the model has no {' or '.join(kinds)} {name}")
