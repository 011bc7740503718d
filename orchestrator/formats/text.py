"""The one place where a user's file becomes text."""

from __future__ import annotations

import codecs
import hashlib
import re
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from orchestrator.model.errors import Fault, InputError

MAX_FILE_BYTES = 200_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FOREIGN = re.compile("[^\0-\x7f]{0,3}[\udc80-\udcff][^\0-\x7f]{3}|[\udc81\udc8d\udc8f\udc90\udc9d]|(\udc83.){3}")
_hashes: ContextVar[dict[Path, str] | None] = ContextVar("hashes", default=None)
_inputs: dict[Path, set[str]] = {}  # a result may be written long after its files were read


@contextmanager
def recording_inputs(keep: bool = True) -> Iterator[dict[Path, str]]:
    """Collect the SHA-256 of every file that is read in the block. Without `keep`, they are only looked into."""
    outer = _hashes.get()
    hashes: dict[Path, str] = {}
    token = _hashes.set(hashes)
    try:
        yield hashes
    finally:
        _hashes.reset(token)
        if outer is not None and keep:
            outer.update(hashes)


def was_input(path: Path, digests: Collection[str]) -> bool:
    """Whether a result with these inputs was made from the file. One of a bare `Feeder` has none, and may have been."""
    read = _inputs.get(path.resolve(), set())
    return bool(read.intersection(digests) if digests else read)


def read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise InputError(Fault("this is not a file" if path.exists() else "no such file", str(path)))
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(Fault(f"the file is larger than the limit of {MAX_FILE_BYTES // 10**6} MB", str(path)))
        content = path.read_bytes()
    except OSError as error:
        raise InputError(Fault(f"cannot be read: {error.strerror}", str(path))) from None
    if (hashes := _hashes.get()) is not None:
        hashes[path] = hashlib.sha256(content).hexdigest()
        _inputs.setdefault(path.resolve(), set()).add(hashes[path])
    return content


def read_text(path: Path, *, any_code_page: bool = False) -> str:
    """A file's text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252.

    Whole words of accented letters mean another code page, which is refused unless `any_code_page`: in a simulator's
    model they are nearly always comments.
    """
    content = read_bytes(path)
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None) or _unmarked_encoding(content)
    try:
        if (
            encoding == "cp1252"
            and not any_code_page
            and (foreign := _FOREIGN.search(content.decode("utf-8", "surrogateescape")))
        ):
            start = len(foreign.string[: foreign.start()].encode("utf-8", "surrogateescape"))
            raise UnicodeDecodeError(encoding, content, start, start, "")
        text = _western(content) if encoding == "cp1252" else content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(Fault("the text is in an unknown encoding; save it as UTF-8", str(path), line)) from None
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a\0")
    text = text.replace("\0\n", "\n")  # some exporters end a line as C ends a string
    if "\0" in text:
        raise InputError(Fault("this is not a text file", str(path), text.count("\n", 0, text.index("\0")) + 1))
    return unicodedata.normalize("NFC", text)


def _western(content: bytes) -> str:
    """Windows-1252, but for any stretch that is UTF-8, as in a file that two editors have saved."""
    escaped = content.decode("utf-8", "surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda match: bytes([ord(match[0]) & 0xFF]).decode("cp1252", "replace"), escaped)


def _unmarked_encoding(content: bytes) -> str:
    head = content[:200]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 3:
            return encoding
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
