"""A user's GridLAB-D model as blocks and objects, with its includes and macros expanded. Nothing in it is run."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from orchestrator.formats.glm import allowed
from orchestrator.formats.glm.macros import Macros
from orchestrator.formats.glm.values import GlmObject, Place, Setting
from orchestrator.formats.includes import MAX_DEPTH, Includes
from orchestrator.formats.notes import Notes
from orchestrator.model.errors import Fault, InputError

_COMMENT = re.compile(r'("[^"]*")|(?<!:)//.*')
_PIECE = re.compile(r"""((?:"[^"]*"|[^;{}])*)([;{}]?)""")
_REMARK = re.compile(r"\s*// (position|stands for|also) (.*)")
_HEADING = re.compile(r"(?:(\S+)\s+)?object\s+(?:\w+\.)?(\w+)\s*(?::\s*(\S*))?")
_RANGE = re.compile(r"(\d{0,9})\.\.(\d{1,9})")
_QUIET_DIRECTIVES = ("print", "warning", "verbose", "debug", "binpath", "libpath", "incpath")
_PROGRAMS = (
    *("system", "start", "exec", "command", "wget", "curl", "gridlabd", "begin", "end", "on_exit", "sleep"),
    *("write", "option"),
)
_CHARACTERS_OF_AN_OBJECT = 100  # what each copy of `object house:..20` counts towards the limit on size


@dataclass(eq=False)
class Block:
    """A `module`, `clock`, `class`, `schedule` or `namespace`, or the `set` of one of GridLAB-D's variables."""

    kind: str
    name: str
    place: Place
    settings: list[Setting] = field(default_factory=list)
    body: str = ""  # of a class or schedule, without its outer braces


@dataclass
class Script:
    file: str
    ours: bool = False  # written by our templates
    statements: list[Block | GlmObject] = field(default_factory=list)  # in order; a nested object follows its holder
    objects: list[GlmObject] = field(default_factory=list)
    records: list[tuple[str, Place]] = field(default_factory=list)  # our remarks on what parts stand for
    notes: Notes = field(default_factory=Notes)
    includes: Includes = field(default_factory=Includes)

    def find_file(self, written: str, folder: Path) -> Path:
        """Beside the main file or the one that names it, or else where GridLAB-D keeps shared files."""
        shared = [Path(each) for each in os.environ.get("GLPATH", "").split(os.pathsep) if each]
        found = self.includes.find(written, Path(self.file).parent, folder, *shared)
        for note in self.includes.notes:
            self.notes.add(note)
        return found


def read_script(path: Path, defines: Mapping[str, str]) -> Script:
    reader = _Reader(path, defines)
    try:
        reader.read(path)
    except InputError as error:
        raise InputError(*error.placed(*reader.place)) from None
    return reader.script


class _Reader:
    def __init__(self, path: Path, defines: Mapping[str, str]) -> None:
        self.script = Script(str(path))
        self.place: Place = (str(path), 1)
        self.macros = Macros(defines, self.script.notes, self.script.includes.repeat)
        self.blocks: list[GlmObject | Block] = []  # those that are open
        self.named: dict[str, GlmObject] = {}
        for name, value in defines.items():
            self._set_variable(name, value)

    def read(self, path: Path) -> None:
        pending = ""
        for line in self._lines(path):
            inside = self._inside
            if inside.kind == "schedule" if isinstance(inside, Block) else not inside and line.startswith("schedule "):
                line = line.partition("#")[0]  # which starts a comment there
            for text, mark in _PIECE.findall(line):
                pending += text
                if mark:
                    self._piece(pending, mark)
                    pending = ""
            pending += "\n"
            if len(pending) > 1_000_000:
                raise InputError("a statement does not end; is a semicolon missing?")
        if self.blocks:
            raise InputError(Fault("this block is never closed", *self.blocks[-1].place))
        if pending.strip():
            raise InputError(f'"{pending.strip()[:40]}" is no complete statement')

    @property
    def _inside(self) -> GlmObject | Block | None:
        return self.blocks[-1] if self.blocks else None

    def _lines(self, path: Path) -> Iterator[str]:
        conditions: list[bool] = []
        with self.script.includes.reading(path) as text:
            self.script.ours |= "written by feeder-orchestrator" in text[:300]
            for number, raw in enumerate(text.replace("\xa0", " ").split("\n"), 1):
                self.place = (str(path), number)
                line = (_COMMENT.sub(lambda match: match[1] or "", raw) if "//" in raw else raw).strip()
                if self.script.ours and (remark := _REMARK.fullmatch(raw)):
                    self._remark(remark[1], remark[2])
                if all(conditions):
                    line = self.macros.expanded(line)
                if not line.startswith("#"):
                    if line and all(conditions):
                        yield line
                    continue
                word, argument = re.findall(r"#\s*(\w*)\s*(.*)", line, re.DOTALL)[0]
                argument = argument.rstrip("; \t")
                if word in ("if", "ifdef", "ifndef", "ifexist", "ifmissing"):
                    conditions.append(all(conditions) and self._holds(word, argument, path.parent))
                elif word in ("else", "endif"):
                    if not conditions:
                        raise InputError(f"#{word} has no #if before it")
                    conditions[-1:] = [not conditions[-1]] if word == "else" else []
                elif all(conditions) and word == "include":
                    yield from self._lines(self._included(argument, path.parent))
                elif all(conditions):
                    self._directive(word, argument)
            if conditions:
                raise InputError("an #if has no #endif")

    def _remark(self, kind: str, text: str) -> None:
        if kind == "stands for":
            self.script.records.append((text, self.place))
        elif isinstance(owner := self._inside, GlmObject):
            if kind == "position":
                owner.properties |= dict(zip(("longitude", "latitude"), text.split(), strict=False))
            elif text.startswith("{"):
                owner.remark = text

    def _holds(self, word: str, argument: str, folder: Path) -> bool:
        if word in ("ifdef", "ifndef"):
            return (self.macros.value(argument) is not None) == (word == "ifdef")
        if word == "if":
            return self.macros.holds(argument)
        try:
            return bool(self._included(argument, folder)) and word == "ifexist"
        except InputError:
            return word != "ifexist"

    def _included(self, argument: str, folder: Path) -> Path:
        if using := re.match(r"using\s*\(([^)]*)\)\s*(.*)", argument):
            for setting in using[1].split(","):
                self._directive("define", setting)
            argument = using[2]
        if argument.startswith(("[", "(")) or "://" in argument:
            raise InputError("only files are included, never an address or a program's output")
        return self.script.find_file(argument.strip('"<>'), folder)

    def _directive(self, word: str, argument: str) -> None:
        name, _, value = (part.strip() for part in argument.partition("="))
        if word in ("define", "set", "setenv"):
            value = value.strip('"')
            is_variable = (word != "setenv" or name == "TZ") and self._set_variable(name, value)
            if word == "set" and not is_variable and not self.macros.is_own(name):
                raise InputError(f"GridLAB-D has no variable {name[:40]} to set; #define makes a new one")
            self.macros.define(name, value)
        elif word == "undef":
            self.macros.undefine(name)
        elif word == "error":
            raise InputError(f"the model stops here: {argument[:200]}")
        elif word in _PROGRAMS:
            self.script.notes.add(allowed.NOT_RUN, f"#{word}")
        elif word in _QUIET_DIRECTIVES:
            self.script.notes.add(allowed.SKIPPED, f"#{word}")
        else:
            raise InputError(f"#{word[:40]} is not a directive that can be read")

    def _set_variable(self, name: str, value: str) -> bool:
        """Whether the name is one of GridLAB-D's own."""
        if name == "TZ":
            self.script.statements.append(Block("clock", "", self.place, [Setting("timezone", value, self.place)]))
        elif "::" in name or name in allowed.VARIABLES:
            self.script.statements.append(Block("set", name, self.place, [Setting(name, value, self.place)]))
        else:
            return bool(allowed.IDLE_VARIABLE.fullmatch(name))
        return True

    def _piece(self, text: str, mark: str) -> None:
        inside = self._inside
        if mark == "{" and len(self.blocks) >= MAX_DEPTH:
            raise InputError(f"blocks are nested more than {MAX_DEPTH} deep")
        if isinstance(inside, Block) and inside.kind in ("class", "schedule"):
            self.blocks[-1:] = {"{": [inside, inside], ";": [inside], "}": []}[mark]
            inside.body += text + mark * (inside in self.blocks)
        elif mark == "{":
            self.blocks.append(self._opened(" ".join(text.split()), inside))
        else:
            if text.strip():
                self._setting(text.strip(), inside)
            if mark == "}":
                if not inside:
                    raise InputError("this } closes nothing")
                if isinstance(closed := self.blocks.pop(), GlmObject) and ".." in closed.number:
                    self._repeat(closed)

    def _setting(self, text: str, inside: GlmObject | Block | None) -> None:
        name, value = [*text.split(None, 1), ""][:2]
        is_output = isinstance(inside, GlmObject) and allowed.OUTPUT_CLASS.fullmatch(inside.glm_class)
        if "\n" in value and not value.startswith(("(", '"')) and not is_output:
            raise InputError(f'"{name[:40]} {value.splitlines()[0][:40]}" does not end; is a semicolon missing?')
        setting = Setting(name, value.replace("\n", " "), self.place)
        if isinstance(inside, GlmObject):
            inside.state(setting)
            if name == "name":
                self.named[setting.value] = inside
        elif inside and inside.kind != "namespace":
            inside.settings.append(setting)
        else:
            self._statement(name, setting.written)

    def _opened(self, text: str, inside: GlmObject | Block | None) -> GlmObject | Block:
        heading = _HEADING.fullmatch(text)
        at_top = inside is None or (isinstance(inside, Block) and inside.kind == "namespace")
        if heading and (at_top or isinstance(inside, GlmObject)):
            role, glm_class, number = heading.groups()
            found = self._added(glm_class, number or "", self.place)
            if isinstance(inside, GlmObject):
                holder, name, target = (inside, role, found) if role else (found, "parent", inside)
                holder.state(Setting(name, target.handle, self.place))
            elif role:
                raise InputError(f'"{role[:40]}" is not a GridLAB-D statement')
            return found
        kind, _, name = text.partition(" ")
        if not at_top or kind not in ("module", "clock", "class", "schedule", "namespace"):
            raise InputError(f'"{text[:60]}" does not start a block; is a semicolon missing before it?')
        block = Block(kind, name, self.place)
        if kind != "namespace":
            self.script.statements.append(block)
        return block

    def _added(self, glm_class: str, number: str, place: Place) -> GlmObject:
        found = GlmObject(glm_class, number, len(self.script.objects), place)
        self.script.objects.append(found)
        self.script.statements.append(found)
        return found

    def _repeat(self, first: GlmObject) -> None:
        """`object house:..20` is twenty houses, each with its own copy of what is nested in it."""
        if not (match := _RANGE.fullmatch(first.number)) or (count := int(match[2]) - int(match[1] or 1) + 1) < 1:
            raise first.error("has no range of numbers, such as 1..20")
        first.number, family = match[1], self.script.objects[first.index :]
        self.script.includes.repeat(
            (count - 1) * sum(_CHARACTERS_OF_AN_OBJECT + 10 * len(each.settings) for each in family)
        )
        for step in range(1, count):
            copies = [self._added(each.glm_class, "", each.place) for each in family]
            copies[0].number = match[1] and str(int(match[1]) + step)
            handles = {each.handle: copy.handle for each, copy in zip(family, copies, strict=True)}
            for each, copy in zip(family, copies, strict=True):
                copy.restate([x._replace(written=handles.get(x.written, x.written)) for x in each.settings])

    def _statement(self, word: str, rest: str) -> None:
        if word == "modify":
            target, value = [*rest.split(None, 1), "", ""][:2]
            name, _, quantity = target.partition(".")
            if name not in self.named:
                raise InputError(f'modify names "{name[:40]}", which is not defined above it')
            self.named[name].state(Setting(quantity, value, self.place))
        elif word in ("script", "extern", "link", "import", "export"):
            self.script.notes.add(allowed.NOT_RUN, word)
        elif word == "global":
            for name, value in re.findall(r"^\S+\s+(\w+)\S*\s*=?\s*(.*)", rest):
                self.macros.define(name, value.strip('"'))
        elif word == "module":
            self.script.statements.append(Block("module", rest, self.place))
        else:
            raise InputError(f'"{word[:40]}" is not a GridLAB-D statement that can be read')
