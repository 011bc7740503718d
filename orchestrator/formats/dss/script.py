"""A user's OpenDSS script as statements that are safe to run: includes and variables expanded, the rest allow-listed.

Every statement is written afresh from its parts, with whole words, so the engine cannot read it in another way.
"""

from __future__ import annotations

import array
import contextlib
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from orchestrator.formats.dss import allowed, words
from orchestrator.formats.dss.stated import DEVICE_CLASSES, KEPT, Stated
from orchestrator.formats.dss.syntax import (
    Parameter,
    closed,
    engine_spelling,
    expanded,
    is_yes,
    items,
    parameters,
    statements,
    unquoted,
)
from orchestrator.formats.includes import Includes
from orchestrator.formats.notes import Notes
from orchestrator.formats.text import read_bytes
from orchestrator.model.errors import Fault, InputError, did_you_mean

Place = tuple[str, int]
_FROM_FILE = re.compile(r"""["'(\[{]\s*(file|sngfile|dblfile)\s*=""", re.IGNORECASE)
_REMARK = re.compile(r"^[ \t]*! also (\w+\.[\w-]+) (\{.*)", re.MULTILINE | re.ASCII)
_NEWER_RATINGS = ("ratedcurrent", "interruptingrating")  # EPRI's OpenDSS has these for every device
_SHAPE_DATA = {
    "mult": "mult",
    "pmult": "mult",
    "qmult": "qmult",
    "csvfile": "mult",
    "sngfile": "mult",
    "dblfile": "mult",
}
_CLASSES = {*words.PROPERTIES, *words.OTHER_CLASSES}
_NAMED_BUSES = ("bus1", "bus2", "bus", "buses")
_WATCHED = {*_NAMED_BUSES, *allowed.COUNTS, *allowed.REFUSED_PROPERTIES, "kw", "model", "normal"}


@dataclass
class Script:
    file: str
    statements: list[str] = field(default_factory=list)
    places: list[Place] = field(default_factory=list)  # of each statement
    origins: dict[str, Place] = field(default_factory=dict)  # by the engine's `class.name`
    spellings: dict[str, str] = field(default_factory=dict)  # the engine's `class.name` or `bus.name`: the user's name
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)
    peak_kw: dict[str, float] = field(default_factory=dict)  # the most that the script ever asks of each generator
    normally_closed: dict[str, bool] = field(default_factory=dict)  # by control, where the script says
    notes: Notes = field(default_factory=Notes)
    ours: bool = False  # written by our templates
    remarks: dict[str, str] = field(default_factory=dict)  # ours, by `class.name`: what OpenDSS has no property for
    stated: Stated = field(init=False)

    def __post_init__(self) -> None:
        self.stated = Stated(self.notes)

    def spelled(self, key: str) -> str:
        return self.spellings.get(key) or key.partition(".")[2]

    def fault(self, key: str, problem: str) -> Fault:
        subject = f"{key.partition('.')[0]} {self.spelled(key)}"
        return Fault(f"{subject} {problem}", *self.origins.get(key, (self.file, None)))


def read_script(path: Path, defines: Mapping[str, str] | None = None) -> Script:
    reader = _Reader(path)
    reader.variables = {f"@{name.lower().lstrip('@')}": value for name, value in (defines or {}).items()}
    try:
        reader.run(path)
    except InputError as error:
        raise InputError(*error.placed(*reader.place)) from None
    return reader.finished()


class _Reader:
    def __init__(self, path: Path) -> None:
        self.includes = Includes()
        self.script = Script(str(path))
        self.place: Place = (str(path), 1)
        self.folder = self.root = path.parent
        self.variables: dict[str, str] = {}
        self.active = ""  # the object that `~` continues
        self.snapshot = True
        self.ended = False
        self._latest = ("", 0)  # the object last written to, and the number of statements then
        self.actual_shapes = False
        self.shape_data: dict[str, dict[str, tuple[str, Path, Place]]] = {}
        self.shape_slots: dict[str, int] = {}
        self._positions: dict[tuple[str, str], int] = {}

    def run(self, path: Path, stay: bool = True) -> None:
        before = self.folder
        with self.includes.reading(path) as text:
            self.folder, has_variables = path.parent, "@" in text
            for line, found in statements(text):
                self.place = (str(path), line)
                self._statement([(name, self._substituted(value)) for name, value in found] if has_variables else found)
            self.script.ours |= "written by feeder-orchestrator" in text[:300]
            if "! also " in text:
                self.script.remarks |= {key.lower(): fields for key, fields in _REMARK.findall(text)}
        self.folder = path.parent if stay else before

    def finished(self) -> Script:
        script = self.script
        if "vsource.source" not in script.origins:
            raise InputError(Fault("there is no `New Circuit` here; give the model's master file", script.file))
        if self.actual_shapes:  # such a shape sets its loads to its peak
            for key, data in self.shape_data.items():
                script.statements[self.shape_slots[key]] += self._peak(data)
        if "allocateloads" not in script.statements:
            for index, text in enumerate(script.statements):
                if text.startswith(("energymeter.", "sensor."), text.find(" ") + 1):
                    script.statements[index] = ""
                    script.notes.add("skipped, as they do not change a power flow", text.split()[1].partition(".")[0])
        for key in (key for key in script.remarks if key not in script.spellings):
            script.notes.add("a remark on something that the script does not have is skipped", key)
        for note in self.includes.notes:
            script.notes.add(note)
        return script

    def _emit(self, text: str) -> None:
        self.script.statements.append(engine_spelling(text))
        self.script.places.append(self.place)

    def _skip(self, what: str) -> None:
        self.script.notes.add("skipped, as they do not change a power flow", what)

    def _substituted(self, value: str) -> str:
        if "@" not in value:
            return value
        result = re.sub(r"@\w+", lambda match: self.variables.get(match[0].lower(), match[0]), value)
        self.includes.repeat(len(result))
        if len(found := parameters(result)) == 1 and not found[0][0]:
            return found[0][1]
        return '"' + unquoted(result).replace('"', "") + '"'

    def _statement(self, found: list[Parameter]) -> None:
        (name, word), rest = found[0], found[1:]
        if self.ended:
            return
        if name:  # `Line.a.length=2`, or `length=2` for the active object
            target, _, quantity = name.rpartition(".")
            self._edit("edit", self._target(target) if target else self.active, [(quantity, word), *rest])
            return
        command = "more" if word.lower() in ("~", "m") else expanded(unquoted(word), words.COMMANDS)
        values = [unquoted(value) for _, value in rest]
        if command is None:
            raise InputError(f'"{word[:40]}" is not an OpenDSS command{did_you_mean(word, words.COMMANDS)}')
        if command in ("new", "edit", "batchedit", "select", "redirect", "compile") and not rest:
            raise InputError(f"{command} needs a name after it")
        if command == "new":
            self._new(values[0], rest[1:])
        elif command in ("edit", "select"):
            self._edit("edit", self._target(values[0]), rest[1:] if command == "edit" else [])
        elif command == "batchedit":
            self._edit(command, self._target(values[0], fold=False), rest[1:])
        elif command == "more":
            self._edit("edit", self.active, rest)
        elif command in ("redirect", "compile"):
            self.run(self._file(values, ".dss"), stay=command == "compile")
        elif command in ("set", "solve"):
            self._set(rest)
            if command == "solve" and self.snapshot:
                self._solve()
        elif command in ("clear", "clearall"):
            self._clear()
        elif command == "var":
            self.variables |= {name.lower(): unquoted(value) for name, value in rest if name}
        elif command in ("buscoords", "latlongcoords", "setbusxy"):
            self._coordinates(command, rest)
        elif command == "cd":
            self._change_folder("".join(values[:1]))
        elif command in allowed.REFUSED_COMMANDS:
            raise InputError(f"{command} rebuilds the circuit and is not run; save its result in OpenDSS and read that")
        elif command in allowed.COMMANDS:
            self._plain(command, values)
        elif command not in ("setkvbase", "//"):
            self._skip(command)

    def _plain(self, command: str, values: list[str]) -> None:
        if command not in ("open", "close", "enable", "disable"):
            self._emit(command)
        elif (key := self._target("".join(values[:1]))).partition(".")[0] in allowed.CLASSES:
            if not all(value.isascii() and value.isdecimal() for value in values[1:3]):
                raise InputError(f"{command} takes an element, and the numbers of a terminal and a conductor")
            self._emit(" ".join([command, key, *values[1:3]]))
            if command in ("enable", "disable") and key.partition(".")[0] in DEVICE_CLASSES:
                every = key.endswith(".*")
                self._state(key[:-1] if every else key, "enabled", str(command == "enable"), every)

    def _state(self, key: str, quantity: str, value: str, batch: bool) -> None:
        if batch:
            self.script.stated.add_to_batch(key, self.script.origins, quantity, value)
        else:
            self.script.stated.add(key, quantity, value)

    def _solve(self) -> None:
        if self.script.statements.count("solve") >= allowed.MAX_SOLVES:
            self.script.notes.add(f"only the first {allowed.MAX_SOLVES} solves of the script were run")
        else:
            self._emit("solve")

    def _clear(self) -> None:
        earlier = self.script
        self.script = Script(earlier.file, notes=earlier.notes)
        if "vsource.source" in earlier.origins:
            earlier.notes.add("the script builds more than one circuit; the last was read")
        for text in earlier.statements:
            if text.startswith("set defaultbasefrequency"):  # it survives `clear`
                self._emit(text)
        self.active, self.snapshot, self.shape_data, self._latest = "", True, {}, ("", 0)

    def _file(self, values: list[str], suffix: str = "") -> Path:
        try:
            return self.includes.find("".join(values[:1]), self.folder, self.root, suffix=suffix)
        except InputError:
            if len(values) < 2:
                raise
            return self.includes.find(" ".join(values), self.folder, self.root, suffix=suffix)  # unquoted spaces

    def _change_folder(self, written: str) -> None:
        with contextlib.suppress(OSError, ValueError):
            if (folder := self.folder / written.replace("\\", "/")).is_dir():
                self.folder = folder

    def _set(self, found: list[Parameter]) -> None:
        for name, value in found:
            option, text = expanded(name, words.OPTIONS), unquoted(value).strip().lower()
            if option == "mode":
                self.snapshot = text.startswith("s")
                if not self.snapshot:
                    self.script.notes.add("the model is read as one snapshot, so these modes were skipped", text)
            elif option == "datapath":
                self._change_folder(unquoted(value))
            elif option in allowed.REFUSED_OPTIONS and text.startswith(allowed.REFUSED_OPTIONS[option]):
                raise InputError(f"{option}={text} is not supported; a model is solved as a three-phase power flow")
            elif option == "year" and text != "0":
                self.script.notes.add("`set year` was skipped, so loads have not grown")
            elif option in allowed.OPTIONS:
                self._emit(f"set {option}={closed(value)}")
            elif name and option != "tolerance":
                self._skip("set options for plots and reports" if option else f"set {name}")

    def _target(self, written: str, fold: bool = True) -> str:
        kind, dot, name = written.partition(".")
        if not dot:
            kind, name = self.active.partition(".")[0], written
        if not name or re.search(r"""[=,"']|!|//""", name):
            raise InputError(f'"{written[:60]}" is not a class and a name, such as Line.feeder1')
        if kind.lower() == "circuit":
            return "vsource.source"
        name = name.replace(" ", "\u2423").replace("\t", "\u2423")
        return f"{kind.lower()}.{engine_spelling(name).lower() if fold else name}"

    def _new(self, written: str, found: list[Parameter]) -> None:
        key, (kind, _, name) = self._target(written), written.partition(".")
        if kind.lower() == "fault" and "solve" in self.script.statements:
            self.script.notes.add(f"the script was read up to its fault study, which starts with {written}")
            self.ended = True
            return
        if kind.lower() == "circuit":
            if key in self.script.origins:
                self._clear()
            self.script.spellings["circuit"] = name
            self._emit("new circuit.imported")
        elif kind.lower() in allowed.REFUSED_CLASSES:
            raise InputError(f"{written} is of a class that cannot be represented")
        elif kind.lower() not in _CLASSES:
            raise InputError(f'"{kind[:40]}" is not an OpenDSS class{did_you_mean(kind, _CLASSES)}')
        elif key in self.script.origins and key.partition(".")[0] in allowed.CLASSES:
            self.script.notes.add("defined twice; as in OpenDSS, the second definition edits the first", written)
        verb = "edit" if key in self.script.origins or kind.lower() == "circuit" else "new"
        if key not in self.script.origins:
            self.script.origins[key] = self.place
            self.script.spellings[key] = "source" if kind.lower() == "circuit" else name
        if verb == "new" and key.startswith("loadshape."):
            self.shape_slots[key] = len(self.script.statements)
            self._emit(f"new {key} npts=1 interval=1 mult=[1]")
            verb = "edit"
        self._edit(verb, key, found)

    def _edit(self, verb: str, key: str, found: list[Parameter]) -> None:
        if not key:
            raise InputError("this line continues an element, but none comes before it")
        self.active, kind = key, key.partition(".")[0]
        if kind not in allowed.CLASSES:
            if verb != "new" and kind not in _CLASSES:
                raise InputError(f'"{kind[:40]}" is not an OpenDSS class{did_you_mean(kind, _CLASSES)}')
            self._skip(kind)
            return
        known, only = words.PROPERTIES[kind], allowed.ONLY_PROPERTIES.get(kind)
        parts, position = [verb, key], -1
        for name, value in found:
            position = self._position(kind, name) if name else position + 1
            if not 0 <= position < len(known):
                if kind in DEVICE_CLASSES and name.lower() in _NEWER_RATINGS:
                    self._state(key, name.lower(), value, verb == "batchedit")
                    continue
                if only:
                    continue
                problem = f'no property "{name}"{did_you_mean(name, known)}' if name else f"no place for {value[:40]}"
                raise InputError(f"{kind} {self.script.spelled(key)} has {problem}")
            quantity = known[position]
            if quantity in KEPT:
                self._state(key, quantity, value, verb == "batchedit")
            if quantity == "vv_refreactivepower":  # renamed, and its values VARAVAL_WATTS and VARMAX_VARS with it
                self.script.notes.add("the former VV_RefReactivePower is read as RefReactivePower")
                quantity, value = "refreactivepower", re.sub(r"(?i)_(watts|vars)\b", "", value)
            if kind == "loadshape":
                self._shape(key, quantity, value)
            if quantity in only if only else quantity not in allowed.IDLE_PROPERTIES:
                plain = quantity not in _WATCHED and "=" not in value
                parts.append(f"{quantity}={closed(value) if plain else self._value(key, quantity, closed(value))}")
        if len(parts) > 2 or verb == "new":
            # `more` spares the engine a search by name.
            follows = verb == "edit" and not only and self._latest == (key, len(self.script.statements))
            self._emit(" ".join(["more", *parts[2:]] if follows else parts))
            self._latest = (key if verb != "batchedit" else "", len(self.script.statements))

    def _position(self, kind: str, name: str) -> int:
        if (kind, name) not in self._positions:
            known = words.PROPERTIES[kind]
            quantity = expanded(name, known)
            self._positions[kind, name] = known.index(quantity) if quantity else -1
        return self._positions[kind, name]

    def _value(self, key: str, quantity: str, value: str) -> str:
        script = self.script
        if quantity in allowed.REFUSED_PROPERTIES and unquoted(value).strip():
            raise InputError(f"{key} takes {quantity} from a file that is not read; write its values in the script")
        if "=" in value:
            if not _FROM_FILE.match(value):
                raise InputError(f"{quantity} of {key} holds an equals sign; is a quote or bracket left open?")
            value = f"[{' '.join(map(repr, self._numbers(value, self.folder)))}]"
        if quantity in _NAMED_BUSES:
            for written in items(value) if quantity == "buses" else [unquoted(value)]:
                bus = written.partition(".")[0]
                script.spellings.setdefault(f"bus.{engine_spelling(bus).lower()}", bus)
        elif quantity in allowed.COUNTS:
            if not 0 <= _number(value) <= allowed.COUNTS[quantity]:
                raise InputError(f"{quantity} must be a number up to {allowed.COUNTS[quantity]:,}, not {value[:40]}")
        elif quantity == "normal":
            script.normally_closed[key] = unquoted(value).lower().startswith("c")
        elif quantity == "kw" and key.startswith("generator."):
            script.peak_kw[key] = max(script.peak_kw.get(key, 0.0), _number(value))
        elif quantity == "model" and key.startswith(("pvsystem.", "storage.")) and _number(value) > 3:
            script.notes.add("an inverter model that does not exist was read as 1, as EPRI's OpenDSS reads it", key)
            return "1"
        return value

    def _shape(self, key: str, quantity: str, value: str) -> None:
        self.actual_shapes |= quantity == "useactual" and is_yes(value)
        if quantity in _SHAPE_DATA and key in self.shape_slots:
            if quantity.endswith("file"):
                value = f'({quantity.removeprefix("csv")}="{unquoted(value)}" column=-1)'
            self.shape_data.setdefault(key, {})[_SHAPE_DATA[quantity]] = (value, self.folder, self.place)

    def _peak(self, data: dict[str, tuple[str, Path, Place]]) -> str:
        series = {}
        for quantity, (value, folder, place) in data.items():
            try:
                series[quantity] = self._numbers(value, folder)
            except InputError as error:
                raise InputError(Fault(error.faults[0].message, *place)) from None
        powers = series.get("mult", [])
        peak = max(range(len(powers)), key=lambda index: abs(powers[index]), default=0)
        return "".join(f" {quantity}=[{values[peak]!r}]" for quantity, values in series.items() if peak < len(values))

    def _numbers(self, value: str, folder: Path) -> list[float]:
        if not _FROM_FILE.match(value):
            return [_number(item) for item in items(value)]
        (form, written), *rest = [(name.lower(), unquoted(text)) for name, text in parameters(unquoted(value))] or [
            ("", "")
        ]
        path = self.includes.find(written, folder, self.root)
        if form != "file":
            content, numbers = read_bytes(path), array.array("f" if form == "sngfile" else "d")
            numbers.frombytes(content[: len(content) - len(content) % numbers.itemsize])
            return list(numbers)
        column = next((int(_number(text)) for name, text in rest if name.startswith("col") and _number(text) < 1e6), 1)
        with self.includes.reading(path) as text:
            rows = [re.split(r"[,\s]+", line.strip()) for line in text.split("\n") if line.strip()]
        cells = [_number(row[column - 1 if column > 0 else -1]) for row in rows if len(row) >= column]
        return [cell for cell in cells if not math.isnan(cell)]

    def _coordinates(self, command: str, found: list[Parameter]) -> None:
        rows = []
        if command == "setbusxy":
            given = {name.lower()[:1] or "bxy"[index]: value for index, (name, value) in enumerate(found[:3])}
            rows = [[given.get(part, "") for part in "bxy"]]
        else:
            try:
                path = self._file([unquoted(value) for _, value in found])
            except InputError as error:
                self.script.notes.add(f"coordinates were skipped, as {error}")
                return
            with self.includes.reading(path) as text:
                rows = [[value for _, value in row] for _, row in statements(text) if len(row) >= 3]
        for bus, first, second, *_ in rows:
            x, y = map(_number, (second, first) if command == "latlongcoords" else (first, second))
            if math.isfinite(x + y):
                self.script.coordinates[engine_spelling(unquoted(bus)).lower()] = (x, y)


def _number(text: str) -> float:
    """NaN for anything else."""
    try:
        value = float(unquoted(text))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan
