"""OpenDSS's lexical rules."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence

_CLOSING = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}
_TOKEN = re.compile(
    r"""[ \t]*(?:(!|//).*|("[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?|(?:[^ \t,=!/]|/(?!/))*)[ \t]*([,=]?))"""
)
_ODD_SPACE = re.compile(r"[^\S \t\n]|[\x00-\x08\x0e-\x1b\x7f]")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")

Parameter = tuple[str, str]  # its name, empty if it is given by position, and its value with any quotes


def statements(text: str) -> Iterator[tuple[int, list[Parameter]]]:
    """The parameters on each line that has any, with its number."""
    in_comment = False
    for number, line in enumerate(_ODD_SPACE.sub(" ", text).split("\n"), 1):
        in_comment = in_comment or line.lstrip().startswith("/*")
        if in_comment:
            in_comment = "*/" not in line
        elif found := parameters(line):
            yield number, found


def parameters(line: str) -> list[Parameter]:
    found: list[Parameter] = []
    name = ""
    if (start := line.lstrip()).startswith("~"):
        found, line = [("", "~")], start[1:].lstrip().removeprefix(",")
    for comment, token, delimiter in _TOKEN.findall(line):
        if comment:
            break
        if delimiter == "=" and not name:
            name = unquoted(token)
        elif token or name or delimiter:
            found.append((name, token))
            name = ""
    return found


def unquoted(value: str) -> str:
    return value[1:].removesuffix(_CLOSING[value[0]]) if value[:1] in _CLOSING else value


def closed(value: str) -> str:
    """A value that ends where it seems to, so that what follows it cannot become part of it."""
    closing = _CLOSING.get(value[:1])
    return value[0] + value[1:].removesuffix(closing) + closing if closing else value


def items(value: str) -> list[str]:
    return [unquoted(item) for _, item in parameters(unquoted(value)) if item]


def engine_spelling(text: str) -> str:
    """Text in ASCII, the only letters whose case the engine folds the same way everywhere."""
    return text if text.isascii() else _NOT_ASCII.sub(lambda match: f"_u{ord(match[0]):x}_", text.lower())


def expanded(word: str, known: Sequence[str]) -> str | None:
    """The word itself, or else the first that it abbreviates."""
    word = word.lower()
    return word if word in known else next((each for each in known if word and each.startswith(word)), None)


def number_in(value: str) -> float:
    """NaN for anything else."""
    try:
        number = float(unquoted(value))
    except ValueError:
        return math.nan
    return number if math.isfinite(number) else math.nan


def is_yes(value: str) -> bool:
    return unquoted(value).strip()[:1].lower() in ("y", "t")
