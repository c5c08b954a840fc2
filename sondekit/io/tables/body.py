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
    lines = document.data.split(b"\n")[first - 1 :]
    is_plain = _plain_lines(lines, header)
    others = [(first + n, lines[n].decode()) for n in np.flatnonzero(~is_plain).tolist()]
    others = [(n, line) for n, line in others if line.strip(f"-=\t {header.delimiter}")]
    rows, faults = split_rows(dataclasses.replace(header, body=others), document.notes)
    raise_first(faults, document.name)

    width, numbers = len(header.labels), first + np.flatnonzero(is_plain)
    if not rows and not numbers.size:
        raise InputError(f"{document.name}: the table has no rows.")
    plain = io.BytesIO(b"\n".join(np.array(lines, object)[is_plain]))
    del lines
    frame = pd.read_csv(
        plain,
        sep=r"\s+" if header.delimiter == " " else header.delimiter,
        names=range(width),
        dtype=object,
        na_filter=False,
        skipinitialspace=True,
    )
    if len(frame) != numbers.size:
        raise InputError(f"{document.name}: its quotation marks do not pair up.")
    numbers = np.append(numbers, [number for number, _ in rows]).astype(int)
    order = np.argsort(numbers, kind="stable")
    columns = []
    for n in range(width):
        texts = as_texts(
            np.append(frame.pop(n), np.array([row[n] for _, row in rows], object))[order]
        )
        distinct = "\n".join([*texts.categories.values, ""])
        is_padded = any(pad in f"\n{distinct}" for pad in (" \n", "\n ", "\t"))
        columns.append(recoded(texts, str.strip) if is_padded else texts)
    return Body(columns, numbers[order])


def raise_first(faults: dict[int, BadLine], file: str) -> None:
    if faults:
        more = f" {len(faults) - 1} more lines have faults." if len(faults) > 1 else ""
        raise InputError(f"{file}: {faults[min(faults)]}.{more}")


def _plain_lines(lines: list[bytes], header: Header) -> Array:
    """Which lines have one cell for each name, and need no second look."""
    is_plain, delimiter = np.zeros(len(lines), bool), header.delimiter.encode()
    if len(lines) <= _TAIL or (delimiter == b" " and header.split is not str.split):
        return is_plain
    lines = bare = lines[:-_TAIL]
    if b'"' in (text := b"\n".join(lines)):
        bare = _QUOTED.sub(b"0", text).split(b"\n")
    if delimiter == b" ":
        counts = np.array([len(line.split()) for line in bare])
    else:
        counts = np.array([line.count(delimiter) for line in bare]) + 1
    repeats, blank = {line.encode() for line in header.repeats}, b'-=\t "' + delimiter
    is_plain[:-_TAIL] = counts == len(header.labels)
    is_plain[:-_TAIL] &= [
        line.lstrip(blank)[:1] not in b"#" and line.strip().lower() not in repeats for line in lines
    ]
    if bare is not lines:
        is_plain[:-_TAIL] &= [b'"' not in line for line in bare]
    return is_plain
