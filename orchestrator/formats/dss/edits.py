"""The statements that make and edit objects, written afresh with whole words so that the engine reads them one way."""

from __future__ import annotations

import re

from orchestrator.formats.dss import allowed, words
from orchestrator.formats.dss.files import Files
from orchestrator.formats.dss.script import Place, Script
from orchestrator.formats.dss.stated import DEVICE_CLASSES, KEPT
from orchestrator.formats.dss.syntax import Parameter, closed, engine_spelling, expanded, items, number_in, unquoted
from orchestrator.model.errors import InputError, did_you_mean

SOURCE = "vsource.source"
_CLASSES = {*allowed.CLASSES, *allowed.OUTPUT_CLASSES}
_NEWER_RATINGS = ("ratedcurrent", "interruptingrating")  # EPRI's OpenDSS has these for every device
_PROTECTION = ("fuse", "relay", "recloser")
_RECLOSER_CURVES = ("phasefast", "phasedelayed", "groundfast", "grounddelayed")
_NAMED_BUSES = ("bus1", "bus2", "bus", "buses")
_WATCHED = {
    *(*_NAMED_BUSES, *allowed.COUNTS, *allowed.OUTPUT_PROPERTIES, *allowed.REFUSED_PROPERTIES),
    *(*allowed.FILE_PROPERTIES, "kw", "model", "normal", "action", "refreactivepower"),
}
_NOT_A_NAME = re.compile(r"""[=,"']|!|//""")


class Edits:
    """Of one circuit."""

    def __init__(self, script: Script, files: Files) -> None:
        self._script, self._files = script, files
        self.active = ""  # the object that `~` continues
        self.duplicates_allowed = False
        self._latest = ("", 0)  # the object last written to, and the number of statements then
        self._positions: dict[tuple[str, str], int] = {}

    def target(self, written: str, fold: bool = True) -> str:
        """The engine's `class.name`."""
        kind, dot, name = written.partition(".")
        if not dot:
            kind, name = self.active.partition(".")[0], written
        if not name or _NOT_A_NAME.search(name):
            raise InputError(f'"{written[:60]}" is not a class and a name, such as Line.feeder1')
        if (kind := kind.lower()) == "circuit":
            return SOURCE
        if kind in allowed.FORMER_CLASSES:
            self._script.notes.add("former names are read as today's", f"{kind} as {allowed.FORMER_CLASSES[kind]}")
            kind = allowed.FORMER_CLASSES[kind]
        if kind in allowed.REFUSED_CLASSES:
            raise InputError(f"{written[:60]} is of a class that cannot be represented")
        if kind not in _CLASSES:
            raise InputError(f'"{kind[:40]}" is not an OpenDSS class{did_you_mean(kind, _CLASSES)}')
        name = name.replace(" ", "\u2423").replace("\t", "\u2423")
        return f"{kind}.{engine_spelling(name).lower() if fold else name}"

    def select(self, key: str) -> None:
        self.active, self._latest = key, ("", 0)

    def new(self, written: str, found: list[Parameter], place: Place) -> None:
        script, key, (kind, _, name) = self._script, self.target(written), written.partition(".")
        if kind.lower() == "circuit":
            script.spellings |= {"circuit": name, SOURCE: "source"}
            script.origins[SOURCE] = place
            self.edit("new", SOURCE, found, place)
        elif key in script.origins and not self.duplicates_allowed:
            if key.partition(".")[0] in allowed.CLASSES:
                script.notes.add("defined twice; as in EPRI's OpenDSS, the second definition edits the first", written)
            self.edit("edit", key, found, place)
        else:
            if key.startswith("fault.") and "solve" in script.statements:
                script.studied_faults.append(key)
            script.origins.setdefault(key, place)
            script.spellings.setdefault(key, name)
            self.edit("new", key, found, place)

    def edit(self, verb: str, key: str, found: list[Parameter], place: Place) -> None:
        """`verb` is `new`, `edit`, `more` or `batchedit`."""
        if not key:
            raise InputError("this line continues an element, but none comes before it")
        script, kind = self._script, key.partition(".")[0]
        self.active = key if verb != "batchedit" else f"{kind}."
        if kind in allowed.OUTPUT_CLASSES:
            script.leave_out(kind)
            return
        if key.endswith("."):
            raise InputError(f"this line continues no one {kind}; name it, with `Edit {kind}.NAME`")
        assignments = self._assignments(key, found, verb == "batchedit")
        if not assignments and verb != "new":
            return
        # `more` spares the engine a search by name, and finds the right one of two that have the same name.
        if verb == "more" and (self._latest != (key, len(script.statements)) or kind in allowed.METERS):
            verb = "edit"
        subject = [] if verb == "more" else ["circuit.imported" if (verb, key) == ("new", SOURCE) else key]
        script.add(" ".join([verb, *subject, *assignments]), place)
        self._latest = (self.active, len(script.statements))

    def state(self, key: str, quantity: str, value: str, batch: bool) -> None:
        if batch:
            self._script.stated.add_to_batch(key, self._script.origins, quantity, value)
        else:
            self._script.stated.add(key, quantity, value)

    def _assignments(self, key: str, found: list[Parameter], batch: bool) -> list[str]:
        kind = key.partition(".")[0]
        known, assignments, position = words.PROPERTIES[kind], [], -1
        for name, value in found:
            position = self._position(kind, name) if name else position + 1
            if not 0 <= position < len(known):
                self._unknown(key, name, value, batch)
                continue
            quantity = known[position]
            if quantity in KEPT:
                self.state(key, quantity, value, batch)
            if kind in _PROTECTION and self._is_missing_curve(quantity, value):
                self._script.notes.add("protection names a curve that the script does not define", unquoted(value))
            elif quantity not in _WATCHED and "=" not in value:
                assignments.append(f"{quantity}={closed(value)}")
            elif passed := self._value(key, quantity, closed(value)):
                assignments.append(f"{quantity}={passed}")
        return assignments

    def _is_missing_curve(self, quantity: str, value: str) -> bool:
        name = engine_spelling(unquoted(value)).lower()
        is_curve = quantity.endswith(("curve", "curveinner")) or quantity in _RECLOSER_CURVES
        return is_curve and name not in words.CURVES and f"tcc_curve.{name}" not in self._script.origins

    def _position(self, kind: str, name: str) -> int:
        if (kind, name) not in self._positions:
            known, former = words.PROPERTIES[kind], allowed.FORMER_PROPERTIES.get(kind, {})
            quantity = expanded(name, known) or expanded(name, list(former))
            if quantity and quantity in former and (today := former[quantity]):
                self._script.notes.add("former names are read as today's", f"{name} as {today}")
                quantity = today
            self._positions[kind, name] = known.index(quantity) if quantity in known else -1
        return self._positions[kind, name]

    def _unknown(self, key: str, name: str, value: str, batch: bool) -> None:
        kind, notes = key.partition(".")[0], self._script.notes
        if kind in DEVICE_CLASSES and name.lower() in _NEWER_RATINGS:
            self.state(key, name.lower(), value, batch)
        elif kind in _PROTECTION and name:  # each release of EPRI's adds some, and nothing trips in what we read
            notes.add("protection settings that this OpenDSS does not know are not used", f"{name[:40]} of {kind}")
        elif expanded(name, list(allowed.FORMER_PROPERTIES.get(kind, ()))):
            notes.add("left out, as OpenDSS no longer has these settings", f"{name} of {kind}")
        else:
            hint = did_you_mean(name, words.PROPERTIES[kind])
            problem = f'no property "{name[:40]}"{hint}' if name else f"no place for {value[:40]}"
            raise InputError(f"{self._script.titled(key)} has {problem}")

    def _value(self, key: str, quantity: str, value: str) -> str:
        """As the engine is to get it; empty if it is not."""
        script, kind, text = self._script, key.partition(".")[0], unquoted(value).strip()
        if quantity in allowed.OUTPUT_PROPERTIES:
            return ""
        if quantity in allowed.REFUSED_PROPERTIES:
            raise InputError(f"{key} takes {quantity} from a file that is not read, as it would be run")
        if quantity in allowed.FILE_PROPERTIES:
            return self._files.copy_of(text, quantity)
        if "=" in value:
            if quantity in allowed.COUNTS or quantity == "action":
                raise InputError(f"{quantity} of {key} holds an equals sign; is a quote or bracket left open?")
            return self._files.array(value, f"{quantity} of {key}")
        if quantity == "action" and kind in allowed.ACTIONS:
            if kind == "energymeter" and text[:1].lower() == "r":
                raise InputError(f"action={text} {allowed.REFUSED_COMMANDS['reduce']}")
            return text[0] if text and text[0].lower() in allowed.ACTIONS[kind] else ""
        if quantity in _NAMED_BUSES:
            for written in items(value) if quantity == "buses" else [unquoted(value)]:
                bus = written.partition(".")[0]
                script.spellings.setdefault(f"bus.{engine_spelling(bus).lower()}", bus)
        elif quantity in allowed.COUNTS:
            if not 0 <= number_in(value) <= allowed.COUNTS[quantity]:
                raise InputError(f"{quantity} must be a number up to {allowed.COUNTS[quantity]:,}, not {value[:40]}")
        elif quantity == "normal":
            script.normally_closed[key] = text.lower().startswith("c")
        elif quantity == "refreactivepower":  # formerly VARAVAL_WATTS and VARMAX_VARS
            return re.sub(r"(?i)_(watts|vars)\b", "", value)
        elif quantity == "kw" and kind == "generator":
            script.peak_kw[key] = max(script.peak_kw.get(key, 0.0), number_in(value))
        elif quantity == "model" and kind in ("pvsystem", "storage") and number_in(value) > 3:
            script.notes.add("an inverter model that does not exist was read as 1, as EPRI's OpenDSS reads it", key)
            return "1"
        return value
