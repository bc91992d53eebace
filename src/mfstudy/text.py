"""Text as people and solvers save it: encodings, line ends and the spellings of numbers."""

import codecs
import hashlib
import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

HUGE = 1e100
"""No result is this large. OpenFOAM's VGREAT is 1e300, and its ROOTVGREAT is 1e150."""
FORMULA_SIGNS = "=", "+", "-", "@"
"""A spreadsheet takes a cell that begins with one of these for a formula."""
_CHUNK = 1 << 22
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # must come first, as it begins with the mark of UTF-16
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[eEdD]([+-]?\d+))?", re.ASCII)
_BARE_EXPONENT = re.compile(r"([+-]?\d*\.\d+)([+-]\d{3})", re.ASCII)  # Fortran drops the E of 3.14E-114


def encoding_of(start: bytes) -> str:
    """The Unicode encoding that a file's first bytes show."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in start[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else "utf-8-sig"


def open_text(path: Path) -> TextIO:
    """Open a file of any size in the encoding that its first bytes show."""
    with path.open("rb") as file:
        return path.open(encoding=encoding_of(file.read(4)), errors="replace")


def chunks(path: Path, overlap: int) -> Iterator[str]:
    """Read a file of any size in chunks of whole lines. Each repeats up to `overlap` characters of the one before."""
    with open_text(path) as file:
        text = ""
        while new := file.read(_CHUNK) + file.readline(_CHUNK):
            text = text[-overlap:].partition("\n")[2] + new
            yield text


def decode(raw: bytes, keep_bytes: bool = False) -> str:
    """A file's text with Unix line ends.

    Text that is not Unicode is read as Windows-1252. With `keep_bytes` it is escaped, so that it can be written back.
    """
    try:
        text = raw.decode(encoding_of(raw))
    except UnicodeDecodeError:
        text = raw.decode("utf-8-sig", "surrogateescape") if keep_bytes else raw.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def number(word: str) -> float | None:
    """The finite number that a word spells in C's or Fortran's style, or None."""
    word = word.strip()
    match = _NUMBER.fullmatch(word) or _BARE_EXPONENT.fullmatch(word)
    if not match:
        return None
    value = float(f"{match[1]}e{match[2]}" if match[2] else match[1])
    return value if math.isfinite(value) else None


def shown(value: float | str, digits: int = 6) -> str:
    """Format a number or a word for a message."""
    return str(value) if isinstance(value, str | int) else f"{value:.{digits}g}"


def count(amount: int, thing: str) -> str:
    """An amount with its noun, such as `1 run` or `1,200 runs`."""
    return f"{amount:,} {thing}{'' if amount == 1 else 's'}"


def without_numbers(message: str) -> str:
    """Replace each number in a message with #, except an exit code."""
    return re.sub(r"(?<!code )(?<![\w.])[-+]?\d[\d.e+-]*", "#", message)


def digest(content: Any) -> str:
    """A short hash of bytes, or of anything that JSON can hold. Results folders rely on it never changing."""
    raw = content if isinstance(content, bytes) else json.dumps(content, sort_keys=True).encode()
    return hashlib.sha256(raw).hexdigest()[:16]
