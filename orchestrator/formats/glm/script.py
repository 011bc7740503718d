"""A user's GridLAB-D model as objects, with its includes and macros expanded. Nothing in it is run."""

from __future__ import annotations

import operator
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from orchestrator.formats.glm.values import GlmObject
from orchestrator.formats.includes import MAX_DEPTH, Includes
from orchestrator.formats.notes import Notes
from orchestrator.model.errors import Fault, InputError

Place = tuple[str, int]
SKIPPED = "skipped, as they do not change a power flow"

_MACRO = re.compile(r"\$\{([^${}]*)\}")
_COMMENT = re.compile(r'("[^"]*")|(?<!:)//.*')
_PIECE = re.compile(r"""((?:"[^"]*"|[^;{}])*)([;{}]?)""")
_REMARK = re.compile(r"\s*// (position|stands for|also) (.*)")
_HEADING = re.compile(r"(?:(\S+)\s+)?object\s+(?:\w+\.)?(\w+)\s*(?::\s*(\S*))?")
_COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}
_QUIET_DIRECTIVES = ("print", "warning", "verbose", "debug", "binpath", "libpath", "incpath", "setenv", "option")
_PROGRAMS = (
    "system",
    "start",
    "exec",
    "command",
    "wget",
    "curl",
    "gridlabd",
    "begin",
    "end",
    "on_exit",
    "sleep",
    "write",
)
_MOST_MACRO_ROUNDS = 20


@dataclass
class Script:
    file: str
    ours: bool = False  # written by our templates
    objects: list[GlmObject] = field(default_factory=list)
    settings: dict[str, str] = field(default_factory=dict)  # of the powerflow module
    records: list[tuple[str, Place]] = field(default_factory=list)  # our remarks on what parts stand for
    notes: Notes = field(default_factory=Notes)


def read_script(path: Path) -> Script:
    reader = _Reader(path)
    try:
        reader.read(path)
    except InputError as error:
        raise InputError(*error.placed(*reader.place)) from None
    for note in reader.includes.notes:
        reader.script.notes.add(note)
    return reader.script


class _Reader:
    def __init__(self, path: Path) -> None:
        self.script, self.includes = Script(str(path)), Includes()
        self.root = path.parent
        self.place: Place = (str(path), 1)
        self.macros: dict[str, str] = {}
        self.blocks: list[tuple[GlmObject | str, Place]] = []  # those that are open: an object, or the first words

    def read(self, path: Path) -> None:
        pending = ""
        for line in self._lines(path):
            for text, mark in _PIECE.findall(line):
                pending += f" {text}"
                if mark:
                    self._piece(pending.strip(), mark)
                    pending = ""
            if len(pending) > 100_000:
                raise InputError("a statement does not end; is a semicolon missing?")
        if self.blocks:
            raise InputError(Fault("this block is never closed", *self.blocks[-1][1]))
        if pending.strip():
            raise InputError(f'"{pending.strip()[:40]}" is no complete statement')

    def _lines(self, path: Path) -> Iterator[str]:
        conditions: list[bool] = []
        with self.includes.reading(path) as text:
            self.script.ours |= "written by feeder-orchestrator" in text[:300]
            for number, raw in enumerate(text.replace("\xa0", " ").split("\n"), 1):
                self.place = (str(path), number)
                line = (_COMMENT.sub(lambda match: match[1] or "", raw) if "//" in raw else raw).strip()
                if self.script.ours and (remark := _REMARK.fullmatch(raw)):
                    self._remark(remark[1], remark[2])
                if all(conditions):
                    line = self._expanded(line)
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
        elif self.blocks and isinstance(owner := self.blocks[-1][0], GlmObject):
            if kind == "position":
                owner.properties |= dict(zip(("longitude", "latitude"), text.split(), strict=False))
            elif text.startswith("{"):
                owner.remark = text

    def _expanded(self, line: str) -> str:
        for _ in range(_MOST_MACRO_ROUNDS):
            if "${" not in line or not _MACRO.search(line):
                return line
            line = _MACRO.sub(self._macro, line)
        raise InputError("a macro leads back to itself")

    def _macro(self, match: re.Match[str]) -> str:
        name, has_default, default = match[1].partition(":-")
        if name not in self.macros and not has_default:
            raise InputError(f"the macro {name[:40]} is not defined; add `#define {name[:40]}=...` above this line")
        value = self.macros.get(name, default)
        self.includes.repeat(len(value) + 1)
        return value

    def _holds(self, word: str, argument: str, folder: Path) -> bool:
        if word in ("ifdef", "ifndef"):
            return (argument in self.macros) == (word == "ifdef")
        if word != "if":
            try:
                return bool(self._included(argument, folder)) and word == "ifexist"
            except InputError:
                return word != "ifexist"
        if not (match := re.fullmatch(r"([^=!<>]*)(==|!=|<=|>=|<|>)(.*)", argument)):
            raise InputError("#if takes a comparison, such as `#if SOLVER == NR`")
        left, right = (part.strip().strip('"') for part in (match[1], match[3]))
        left = self.macros.get(left, left)
        try:
            return bool(_COMPARISONS[match[2]](float(left), float(right)))
        except ValueError:
            return bool(_COMPARISONS[match[2]](left, right))

    def _included(self, argument: str, folder: Path) -> Path:
        if using := re.match(r"using\s*\(([^)]*)\)\s*(.*)", argument):
            for setting in using[1].split(","):
                self._directive("define", setting)
            argument = using[2]
        if argument.startswith(("[", "(")) or "://" in argument:
            raise InputError("only files are included, never an address or a program's output")
        return self.includes.find(argument.strip('"<>'), self.root, folder)

    def _directive(self, word: str, argument: str) -> None:
        name, _, value = (part.strip() for part in argument.partition("="))
        if word in ("define", "set"):
            self.macros[name] = value.strip('"')
            if name.startswith("powerflow::"):
                self.script.settings[name.removeprefix("powerflow::")] = value.strip('"')
        elif word == "undef":
            self.macros.pop(name, None)
        elif word == "error":
            raise InputError(f"the model stops here: {argument[:200]}")
        elif word in _PROGRAMS:
            self.script.notes.add("not run, as a model may not run programs", f"#{word}")
        elif word in _QUIET_DIRECTIVES:
            self.script.notes.add(SKIPPED, f"#{word}")
        else:
            raise InputError(f"#{word[:40]} is not a directive that can be read")

    def _piece(self, text: str, mark: str) -> None:
        inside = self.blocks[-1][0] if self.blocks else None
        if mark == "{":
            if len(self.blocks) >= MAX_DEPTH:
                raise InputError(f"blocks are nested more than {MAX_DEPTH} deep")
            self.blocks.append((self._opened(" ".join(text.split()), inside), self.place))
            return
        if text:
            name, value = [*text.split(None, 1), ""][:2]
            value = value.strip().strip("\"'")
            if isinstance(inside, GlmObject):
                inside.properties[name] = value
            elif inside == "module powerflow":
                self.script.settings[name] = value
            elif inside is None:
                self._statement(name, value)
        if mark == "}":
            if not self.blocks:
                raise InputError("this } closes nothing")
            self.blocks.pop()

    def _opened(self, text: str, inside: GlmObject | str | None) -> GlmObject | str:
        if isinstance(inside, str) and not inside.startswith("namespace"):
            return "skipped"
        if not (heading := _HEADING.fullmatch(text)):
            word = text.partition(" ")[0]
            if isinstance(inside, GlmObject) or word not in (
                "module",
                "clock",
                "class",
                "schedule",
                "namespace",
                "filter",
            ):
                raise InputError(f'"{text[:60]}" does not start a block; is a semicolon missing before it?')
            if word not in ("module", "clock", "namespace"):
                self.script.notes.add(SKIPPED, word)
            return text
        role, glm_class, number = heading.groups()
        found = GlmObject(glm_class, number or "", len(self.script.objects), self.place)
        self.script.objects.append(found)
        if isinstance(inside, GlmObject):
            holder, name, target = (inside, role, found) if role else (found, "parent", inside)
            holder.properties[name] = target.handle
        return found

    def _statement(self, word: str, rest: str) -> None:
        if word == "modify":
            target, value = [*rest.split(None, 1), "", ""][:2]
            name, _, quantity = target.partition(".")
            if not (found := [each for each in self.script.objects if each.properties.get("name") == name]):
                raise InputError(f'modify names "{name[:40]}", which is not defined above it')
            found[-1].properties[quantity] = value.strip("\"'")
        elif word in ("script", "extern", "link", "import", "export"):
            self.script.notes.add("not run, as a model may not run programs", word)
        elif word == "global":
            self.macros |= dict(re.findall(r"^\S+\s+(\w+)\S*\s*=?\s*(.*)", rest))
        elif word != "module":
            raise InputError(f'"{word[:40]}" is not a GridLAB-D statement')
