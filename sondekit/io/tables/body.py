"""The rows under a table's header, as columns of text. pandas reads all that are plain."""

import dataclasses
import io
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from sondekit.core.errors import MAX_TABLE_ROWS, InputError, LimitError
from sondekit.io.tables.cells import BadLine, Texts, as_texts, recoded
from sondekit.io.tables.document import Document
from sondekit.io.tables.header import Header
from sondekit.io.tables.table import split_rows
from sondekit.kernels.jit import Array

_TAIL = 100  # lines, among which a closing remark may start
_WORD, _SHORT = 8, "S8"  # A cell that fills all these bytes may have been cut.
_QUOTED = re.compile(rb'"[^"\n]*"')


class Body(NamedTuple):
    columns: list[Texts]
    #: Each row's line in the file.
    lines: Array


def read_body(document: Document, header: Header, first: int) -> Body:
    """The rows from the line of that number on. One with too few or too many cells is refused."""
    if document.data.count(b"\n") > MAX_TABLE_ROWS:
        raise LimitError(
            f"{document.name}: it is over the limit of {MAX_TABLE_ROWS:,} rows in a file. Split it."
        )
    # Each line follows a line break of its own, and the last break closes the text.
    text = b"\n%b\n" % b"".join(document.data.split(b"\n", first - 1)[first - 1 :])
    if (zero := text.find(0)) >= 0:  # pandas would cut the cell there.
        line = first + text.count(b"\n", 1, zero)
        raise InputError(
            f"{document.name}: line {line} holds a zero byte, so it is damaged. Mend or remove it."
        )
    breaks = _places(text, b"\n")
    is_plain = _plain_lines(text, breaks, header)
    odd = np.flatnonzero(~is_plain).tolist()
    others = [(first + n, text[breaks[n] + 1 : breaks[n + 1]].decode()) for n in odd]
    others = [(n, line) for n, line in others if line.strip(f"-=\t {header.delimiter}")]
    rows, faults = split_rows(dataclasses.replace(header, body=others), document.notes)
    raise_first(faults, document.name)

    width, numbers = len(header.labels), first + np.flatnonzero(is_plain)
    if not rows and not numbers.size:
        raise InputError(f"{document.name}: the table has no rows.")
    runs = breaks[np.flatnonzero(np.diff(is_plain, prepend=False, append=False))].reshape(-1, 2)
    text = b"".join(text[start + 1 : end + 1] for start, end in runs.tolist())
    rest = [[row[n] for _, row in rows] for n in range(width)]
    # Short cells are told apart as numbers, which is far quicker than making each an object.
    short = {n for n in range(width) if all(len(cell.encode()) < _WORD for cell in rest[n])}
    frame = _parsed(text, header, short)
    if cut := {n for n in short if (np.char.str_len(frame[n].to_numpy(_SHORT)) == _WORD).any()}:
        frame = _parsed(text, header, short := short - cut)
    if len(frame) != numbers.size:
        raise InputError(f"{document.name}: its quotation marks do not pair up.")
    numbers = np.append(numbers, [number for number, _ in rows]).astype(int)
    order = np.argsort(numbers, kind="stable") if (np.diff(numbers) < 0).any() else slice(None)
    columns = []
    for n in range(width):
        if n in short:
            cells = np.array([cell.encode() for cell in rest[n]], _SHORT)
            cells = np.append(frame.pop(n).to_numpy(_SHORT), cells)
            codes, found = pd.factorize(cells.view(np.uint64)[order])
            texts = as_texts([cell.decode() for cell in found.view(_SHORT).tolist()]).take(codes)
        else:
            texts = as_texts(np.append(frame.pop(n), np.array(rest[n], object))[order])
        distinct = "\n".join([*texts.categories.values, ""])
        is_padded = any(pad in f"\n{distinct}" for pad in (" \n", "\n ", "\t"))
        columns.append(recoded(texts, str.strip) if is_padded else texts)
    return Body(columns, numbers[order])


def _parsed(text: bytes, header: Header, short: set[int]) -> pd.DataFrame:
    return pd.read_csv(
        io.BytesIO(text),
        sep=r"\s+" if header.delimiter == " " else header.delimiter,
        names=range(len(header.labels)),
        dtype={n: _SHORT if n in short else object for n in range(len(header.labels))},
        na_filter=False,
        skipinitialspace=True,
    )


def raise_first(faults: dict[int, BadLine], file: str) -> None:
    if faults:
        more = f" {len(faults) - 1} more lines have faults." if len(faults) > 1 else ""
        raise InputError(f"{file}: {faults[min(faults)]}.{more}")


def _plain_lines(text: bytes, breaks: Array, header: Header) -> Array:
    """Which lines have one cell for each name, and need no second look."""
    delimiter = header.delimiter.encode()
    if breaks.size <= _TAIL + 1 or (delimiter == b" " and header.split is not str.split):
        return np.zeros(breaks.size - 1, bool)
    bare = _QUOTED.sub(b"0", text) if b'"' in text else text
    edges = breaks if bare is text else _places(bare, b"\n")

    def in_each_line(places: Array) -> Array:
        return np.diff(np.searchsorted(places, edges))

    if delimiter == b" ":
        is_space = np.isin(np.frombuffer(bare, np.uint8), list(b" \t\n\r\v\f"), kind="table")
        counts = in_each_line(np.flatnonzero(is_space[:-1] & ~is_space[1:]))
    else:
        counts = in_each_line(_places(bare, delimiter)) + 1
    is_plain = counts == len(header.labels)
    if b'"' in bare:
        is_plain &= in_each_line(_places(bare, b'"')) == 0
    # Blank lines, rules, remarks, and the header again. Only ASCII has a case in bytes.
    repeats = (re.sub("[^\0-\x7f]", ".{2,4}", re.escape(line)).encode() for line in header.repeats)
    odd = b"|".join([b'[-=\t "%b]*[#\n]' % re.escape(delimiter), *repeats])
    starts = [found.start() for found in re.finditer(b"(?i)\n(?=[ \t]*(?:%b))" % odd, text)]
    is_plain[np.searchsorted(breaks, starts)] = False
    is_plain[-_TAIL:] = False
    return np.asarray(is_plain)


def _places(text: bytes, byte: bytes) -> Array:
    return np.flatnonzero(np.frombuffer(text, np.uint8) == ord(byte))
