"""Reads a user's OpenDSS script into the same statements, in order, with includes and variables expanded."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

from orchestrator.formats.dss import allowed, words
from orchestrator.formats.dss.edits import SOURCE, Edits
from orchestrator.formats.dss.files import Files
from orchestrator.formats.dss.script import Place, Script
from orchestrator.formats.dss.stated import DEVICE_CLASSES
from orchestrator.formats.dss.syntax import Parameter, closed, expanded, is_yes, parameters, statements, unquoted
from orchestrator.model.errors import Fault, InputError, did_you_mean

_REMARK = re.compile(r"^[ \t]*! also (\w+\.[\w-]+) (\{.*)", re.MULTILINE | re.ASCII)
_EMPTY = {"", '""', "''", "()", "[]", "{}"}
_SAME_AS = {"~": "more", "m": "more", "solveall": "solve", "clearall": "clear", "estimate": "allocateloads"}
_NEEDING_A_NAME = {"new", "edit", "batchedit", "select", "redirect", "compile", *allowed.SWITCHING_COMMANDS}


def read_script(path: Path, defines: Mapping[str, str] | None = None) -> Script:
    """`defines` are the first values of its variables."""
    reader = _Reader(path, defines or {})
    try:
        reader.run(path)
    except InputError as error:
        raise InputError(*error.placed(*reader.place)) from None
    return reader.finished()


class _Reader:
    def __init__(self, path: Path, defines: Mapping[str, str]) -> None:
        self.files = Files(path.parent)
        self.script = Script(str(path))
        self.edits = Edits(self.script, self.files)
        self.place: Place = (str(path), 1)
        self.variables = {f"@{name.lower().lstrip('@')}": value for name, value in defines.items()}

    def run(self, path: Path, stay: bool = True) -> None:
        before = self.files.folder
        with self.files.includes.reading(path) as text:
            self.files.folder, has_variables = path.parent, "@" in text
            for line, found in statements(text):
                self.place = (str(path), line)
                if has_variables:
                    found = [(name, self._substituted(value)) for name, value in found]
                if found := self._up_to_an_empty_value(found):
                    self._statement(found)
            self.script.ours |= "written by feeder-orchestrator" in text[:300]
            if "! also " in text:
                self.script.remarks |= {key.lower(): fields for key, fields in _REMARK.findall(text)}
        self.files.folder = path.parent if stay else before

    def finished(self) -> Script:
        script = self.script
        if SOURCE not in script.origins:
            raise InputError(Fault("there is no `New Circuit` here; give the model's master file", script.file))
        script.data_files, script.data_names = self.files.copies, self.files.names_of_copies()
        metered = tuple(f"{kind}." for kind in allowed.METERS)
        if not any(
            text.partition(" ")[0] in allowed.METERED_COMMANDS
            or (" action=" in text and text.startswith(metered, text.find(" ") + 1))
            for text in script.statements
        ):
            for index, text in enumerate(script.statements):
                if text.startswith(metered, text.find(" ") + 1):
                    script.statements[index] = ""
                    script.leave_out(text.split()[1].partition(".")[0])
        for key in (key for key in script.remarks if key not in script.spellings):
            script.notes.add("a remark on something that the script does not have is skipped", key)
        for note in self.files.includes.notes:
            script.notes.add(note)
        return script

    def _substituted(self, value: str) -> str:
        if "@" not in value:
            return value
        result = re.sub(r"@\w+", lambda match: self.variables.get(match[0].lower(), match[0]), value)
        self.files.includes.repeat(len(result))
        if len(found := parameters(result)) == 1 and not found[0][0]:
            return found[0][1]
        return '"' + unquoted(result).replace('"', "") + '"'

    def _up_to_an_empty_value(self, found: list[Parameter]) -> list[Parameter]:
        for index, (_, value) in enumerate(found):
            if value in _EMPTY:
                if any(later for _, later in found[index + 1 :]):
                    where = f"{Path(self.place[0]).name}:{self.place[1]}"
                    self.script.notes.add("as in OpenDSS, a line is not read past an empty value", where)
                return found[:index]
        return found

    def _statement(self, found: list[Parameter]) -> None:
        (name, word), rest, edits = found[0], found[1:], self.edits
        if name:  # `Line.a.length=2`, or `length=2` for the active object
            target, _, quantity = name.rpartition(".")
            verb, key = ("edit", edits.target(target)) if target else ("more", edits.active)
            edits.edit(verb, key, [(quantity, word), *rest], self.place)
            return
        command = expanded(unquoted(word), words.COMMANDS)
        if command is None:
            raise InputError(f'"{word[:40]}" is not an OpenDSS command{did_you_mean(word, words.COMMANDS)}')
        command = _SAME_AS.get(command, command)
        if command in _NEEDING_A_NAME and not rest:
            raise InputError(f"{command} needs a name after it")
        if command == "more":
            edits.edit(command, edits.active, rest, self.place)
        elif command == "new":
            if unquoted(rest[0][1]).lower().startswith("circuit.") and SOURCE in self.script.origins:
                self._clear()
            self.edits.new(unquoted(rest[0][1]), rest[1:], self.place)
        elif command in ("edit", "batchedit"):
            edits.edit(command, edits.target(unquoted(rest[0][1]), fold=command == "edit"), rest[1:], self.place)
        else:
            self._command(command, rest)

    def _command(self, command: str, rest: list[Parameter]) -> None:
        script, values = self.script, [unquoted(value) for _, value in rest]
        if command in ("redirect", "compile"):
            self.run(self.files.find(values, ".dss"), stay=command == "compile")
        elif command in ("set", "solve"):
            self._set(rest[command == "solve" and [value.lower() for value in values[:1]] == ["all"] :])
            if command == "solve":
                script.add(command, self.place)
        elif command == "select":
            self.edits.select(self.edits.target(values[0]))
        elif command in allowed.SWITCHING_COMMANDS:
            self._switch(command, values)
        elif command in allowed.COMMANDS:
            if not all(re.fullmatch(r"[\w%]*", name) and "=" not in value for name, value in rest):
                raise InputError(f"{command} is followed by something that it does not take")
            given = (f"{name}={closed(value)}" if name else closed(value) for name, value in rest)
            script.add(" ".join([command, *given]), self.place)
        elif command == "clear":
            self._clear()
        elif command == "var":
            self.variables |= {name.lower(): unquoted(value) for name, value in rest if name}
        elif command == "cd":
            self.files.change_folder("".join(values[:1]))
        elif command in ("buscoords", "latlongcoords", "setbusxy"):
            try:
                script.coordinates |= self.files.coordinates(command, rest)
            except InputError as error:
                script.notes.add(f"coordinates were skipped, as {error}")
        elif command == "doscmd":
            script.notes.add("not run, as a model may not run programs", command)
        elif command in allowed.OUTPUT_COMMANDS:
            script.leave_out(command)
        else:
            raise InputError(f"{command} {allowed.REFUSED_COMMANDS[command]}")

    def _switch(self, command: str, values: list[str]) -> None:
        self.edits.select(key := self.edits.target(values[0]))
        if (kind := key.partition(".")[0]) not in allowed.CLASSES:
            return
        if not all(value.isascii() and value.isdecimal() for value in values[1:3]):
            raise InputError(f"{command} takes an element, and the numbers of a terminal and a conductor")
        self.script.add(" ".join([command, key, *values[1:3]]), self.place)
        if command in ("enable", "disable") and kind in DEVICE_CLASSES:
            every = key.endswith(".*")
            self.edits.state(key[:-1] if every else key, "enabled", str(command == "enable"), every)

    def _clear(self) -> None:
        earlier = self.script
        self.script = Script(earlier.file, notes=earlier.notes)
        self.edits = Edits(self.script, self.files)
        if SOURCE in earlier.origins:
            earlier.notes.add("the script builds more than one circuit; the last was read")
        for text, place in zip(earlier.statements, earlier.places, strict=True):
            if text.startswith("set defaultbasefrequency"):  # it survives `clear`
                self.script.add(text, place)

    def _set(self, found: list[Parameter]) -> None:
        position = -1
        for name, value in found:
            if name:
                option = expanded(name, words.OPTIONS) or name.lower()
                position = words.OPTIONS.index(option) if option in words.OPTIONS else len(words.OPTIONS)
            else:
                position += 1
                option = words.OPTIONS[position] if position < len(words.OPTIONS) else value
            self._option(option, closed(value))

    def _option(self, option: str, value: str) -> None:
        text = unquoted(value).strip()
        if option in allowed.REFUSED_OPTIONS and text.lower().startswith(allowed.REFUSED_OPTIONS[option]):
            raise InputError(f"{option}={text[:40]} is not supported; a model is solved as a three-phase power flow")
        if option in allowed.OPTIONS:
            self.script.add(f"set {option}={self.files.array(value, option) if '=' in value else value}", self.place)
            if option == "allowduplicates":
                self.edits.duplicates_allowed = is_yes(value)
        elif option == "datapath":
            self.files.change_folder(text)
        elif option in ("type", "class"):
            self.edits.select(self.edits.target(f"{text}.x").removesuffix("x"))
        elif option in allowed.SELECTING_OPTIONS:
            self.edits.select(self.edits.target(text))
        elif option in allowed.OUTPUT_OPTIONS:
            self.script.leave_out("options for plots and reports")
        else:
            raise InputError(f'"{option[:40]}" is not an OpenDSS option{did_you_mean(option, words.OPTIONS)}')
