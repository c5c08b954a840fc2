"""From a file, however packed and encoded, to plain text, NetCDF or BUFR."""

import bz2
import codecs
import gzip
import io
import itertools
import lzma
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import pandas as pd

from sondekit.core.errors import MAX_TEXT_BYTES, InputError, LimitError
from sondekit.io.netcdf import MAGIC_BYTES
from sondekit.io.tables import sheets

_Opener = Callable[[], IO[bytes]]

_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors and keyboards put in place of a space, a minus and brackets.
_PLAIN = str.maketrans("\xa0\u202f\u2009\u2212\u2013", "   --", "\ufeff\u200b")
_PLAIN |= {0xFEE0 + ord(sign): ord(sign) for sign in "()[]0123456789.:+-/"}  # their wide forms
_NOT_PLAIN = re.compile(f"[{''.join(map(chr, _PLAIN))}]")
_PIECE, _DEEPEST, _HEAD = 2**24, 3, 2**16
#: The word, the message's length and its edition. A bulletin's header may come before it.
BUFR_START, _BULLETIN = re.compile(rb"BUFR(...)[\x02-\x04]", re.DOTALL), 1024
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "this is an old Excel or office file (.xls). Save it as .xlsx or CSV.",
    b"GRIB\x00": "this is GRIB, which holds a model. Open it with sk.open_model.",
}


@dataclass
class Document:
    """One unpacked file. Text is held as UTF-8 with plain line ends."""

    name: str
    data: bytes
    is_netcdf: bool = False
    notes: list[str] = field(default_factory=list)
    is_bufr: bool = False
    #: A workbook's other sheets may hold what this one lacks.
    is_one_of_sheets: bool = False

    @property
    def is_text(self) -> bool:
        return not (self.is_netcdf or self.is_bufr)

    @cached_property
    def head(self) -> str:
        """Enough of the start to tell the format."""
        return self.data[:_HEAD].decode(errors="ignore") if self.is_text else ""

    @cached_property
    def lines(self) -> list[str]:
        return self.data.decode().split("\n")

    def first_lines(self, count: int) -> list[tuple[int, str]]:
        """Those of the first lines that are not blank, with their numbers."""
        lines = itertools.islice(io.BytesIO(self.data), count)
        return [(n, line.decode().rstrip("\n")) for n, line in enumerate(lines, 1) if line.strip()]

    def numbered(self) -> Iterator[tuple[int, str]]:
        """The lines that are not blank, with their numbers."""
        return ((n, line) for n, line in enumerate(self.lines, start=1) if line.strip())


def documents(path: Path) -> Iterator[Document | InputError]:
    """What a file holds: itself, or its members. One that cannot be read comes as its error."""
    yield from _unpack(str(path), lambda: path.open("rb"), path.stat().st_size, 0)


def from_frame(frame: pd.DataFrame) -> Document:
    """A DataFrame goes through the same reader as the table that it would be saved as."""
    return _decoded("the DataFrame", sheets.frame_text(frame).encode())


def _unpack(
    name: str, opener: _Opener, size: int | None, depth: int
) -> Iterator[Document | InputError]:
    try:
        with opener() as file:
            magic = file.read(6)
        stream = next((s for mark, s in _STREAMS.items() if magic.startswith(mark)), None)
        if (stream or magic.startswith(b"PK\x03\x04")) and depth == _DEEPEST:
            raise InputError(f"{name}: it is packed {_DEEPEST} times over. Unpack it first.")
        if stream is not None:
            packed = _read(name, opener, size)
            yield from _unpack(name, lambda: stream(io.BytesIO(packed)), None, depth + 1)
        elif magic.startswith(b"PK\x03\x04"):
            yield from _members(name, _read(name, opener, size), depth)
        else:
            yield _decoded(name, _read(name, opener, size))
    except LimitError:
        raise
    except InputError as error:
        yield error
    except (
        OSError,
        EOFError,
        ValueError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        yield InputError(f"{name}: the file is truncated, damaged or unreadable ({error}).")


def _members(name: str, data: bytes, depth: int) -> Iterator[Document | InputError]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not re.search(r"(^|/)(\.|__MACOSX)", member.filename)
        ]
        _check_size(name, sum(member.file_size for member in members))
        if "xl/workbook.xml" in archive.namelist():
            found = [
                _decoded(title, text.encode()) for title, text in sheets.sheet_texts(name, data)
            ]
            yield from (replace(sheet, is_one_of_sheets=len(found) > 1) for sheet in found)
            return
        if "[Content_Types].xml" in archive.namelist() or "mimetype" in archive.namelist():
            raise InputError(f"{name}: this is an office document. Save it as .xlsx or CSV.")
        for member in sorted(members, key=lambda member: member.filename):
            inner = f"{name}/{member.filename}"
            yield from _unpack(inner, lambda m=member: archive.open(m), member.file_size, depth + 1)  # type: ignore[misc]


def _read(name: str, opener: _Opener, size: int | None) -> bytes:
    with opener() as file:
        if size is None:  # measure a long stream before holding it
            data = file.read(16 * _PIECE)
            size = len(data)
            while size <= MAX_TEXT_BYTES and (piece := file.read(_PIECE)):
                size += len(piece)
            if size == len(data):
                return data
    _check_size(name, size)
    with opener() as file:
        return file.read()


def _check_size(name: str, size: int) -> None:
    if size > MAX_TEXT_BYTES:
        raise LimitError(
            f"{name}: it is over the limit of 4 GiB of text after decompression. Split it."
        )


def _decoded(name: str, data: bytes) -> Document:
    if data.startswith(MAGIC_BYTES):
        return Document(name, data, is_netcdf=True)
    if BUFR_START.search(data, endpos=_BULLETIN):
        return Document(name, data, is_bufr=True)
    for mark, problem in _UNREAD.items():
        if data.startswith(mark):
            raise InputError(f"{name}: {problem}")
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if encoding is None and max(even, odd) > len(data[:400]) // 4:
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    notes = []
    if encoding is not None or not data.isascii():
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding is not None:
                raise InputError(f"{name}: it starts as {encoding} text, but is not.") from None
            text = data.decode("cp1252", errors="replace")
            notes.append("it is not UTF-8, so Windows-1252 is assumed for names")
        text = unicodedata.normalize("NFC", text)
        data = _NOT_PLAIN.sub(lambda sign: sign[0].translate(_PLAIN), text).encode()
    data = data.rstrip(b"\x00\x1a")
    if not data or data.isspace():
        raise InputError(f"{name}: the file is empty.")
    if data[:_HEAD].count(0) > 8:
        raise InputError(f"{name}: this is not text, NetCDF or BUFR, so it cannot be read.")
    if b"\r" in data:
        data = re.sub(rb"\r+\n", b"\n", data) if b"\r\r" in data else data.replace(b"\r\n", b"\n")
        data = data.replace(b"\r", b"\n")
    return Document(name, data, notes=notes)
