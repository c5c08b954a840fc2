"""Where the fields of a GRIB file lie.

A GRIB 2 message may hold several fields, as NCEP's u and v do. ecCodes shows only the first unless
a global switch is on, so each field is cut out here as a message of its own.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from sondekit.core.errors import InputError

_START, _END = b"GRIB", b"7777"
_SEARCH = 4096  # bytes at a time, through whatever lies between messages
_MOST_PADDING = 2**15  # bytes. More than this is a message that was lost.
_BITMAP, _DATA, _EARLIER_BITMAP = 6, 7, 254
_LONG, _LONG_UNIT = 0x800000, 120  # ECMWF counts a long GRIB 1 message in larger units.


@dataclass(frozen=True)
class Message:
    """The (offset, length) of each piece of one field's message."""

    pieces: tuple[tuple[int, int], ...]


def find_messages(stream: BinaryIO, file: str) -> Iterator[Message]:
    """Every field of a file, in order. The caller may move the stream in between."""
    size, offset, last_end = stream.seek(0, os.SEEK_END), 0, 0
    while offset < size:
        if offset - last_end > _MOST_PADDING:
            raise _truncated(file, last_end)
        ahead = _read(stream, offset, _SEARCH)
        if (skipped := ahead.find(_START)) < 0:
            # One G is no cut: downloads by byte range, such as Herbie's, take a byte too many.
            if offset + len(ahead) == size and ahead.lstrip(b"\0") in (b"GR", b"GRI"):
                raise _truncated(file, offset)
            offset += _SEARCH - len(_START)
            continue
        offset += skipped
        head = _read(stream, offset, 16)
        edition = head[7:8]
        length = int.from_bytes(head[8:] if edition == b"\x02" else head[4:7])
        if edition == b"\x01" and length & _LONG and _read(stream, offset + length - 4, 4) != _END:
            start = (length - _LONG - 1) * _LONG_UNIT
            length = start + _read(stream, offset + start, _LONG_UNIT + 8).rfind(_END) + len(_END)
        if not 16 < length <= size - offset or _read(stream, offset + length - 4, 4) != _END:
            raise _truncated(file, offset)
        if edition == b"\x02":
            yield from _split(stream, offset, length, file)
        else:
            yield Message(((offset, length),))
        offset = last_end = offset + length


def read_message(stream: BinaryIO, message: Message) -> bytes:
    """One field as a whole message."""
    data = b"".join(_read(stream, *piece) for piece in message.pieces)
    if not data.startswith(_START) or len(data) < sum(size for _, size in message.pieces):
        raise InputError(f"{stream.name}: the file has changed since it was opened. Open it again.")
    if len(message.pieces) == 1:
        return data
    return b"".join([data[:8], (len(data) + len(_END)).to_bytes(8), data[16:], _END])


def _split(stream: BinaryIO, start: int, length: int, file: str) -> list[Message]:
    """Split a message into fields: each data section, with the latest other sections."""
    sections, fields = {0: (start, 16)}, []
    offset, end, bitmap = start + 16, start + length - len(_END), None
    while offset < end:
        head = _read(stream, offset, 6)
        size, number = int.from_bytes(head[:4]), head[4]
        if not 5 <= size <= end - offset or not 1 <= number <= _DATA:
            raise _truncated(file, start)
        sections[number] = offset, size
        if number == _BITMAP and head[5] == 0:
            bitmap = sections[number]
        elif number == _BITMAP and head[5] == _EARLIER_BITMAP and bitmap:
            sections[number] = bitmap
        if number == _DATA:
            fields.append(Message(tuple(sections[n] for n in sorted(sections))))
        offset += size
    return fields if len(fields) > 1 else [Message(((start, length),))]


def _read(stream: BinaryIO, offset: int, size: int) -> bytes:
    stream.seek(offset)
    return stream.read(size)


def _truncated(file: str, offset: int) -> InputError:
    return InputError(
        f"{file}: the file is truncated or damaged, in the GRIB message that starts at byte "
        f"{offset:,}. Download it again."
    )
