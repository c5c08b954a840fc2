"""NOAA's GSD text: FSL's lines under a title, for radiosondes and for model columns."""

import re

from sondekit.core.errors import InputError
from sondekit.io.soundings import fsl
from sondekit.io.soundings.batch import Batch, sections
from sondekit.io.tables.document import Document

_START = re.compile(rf"^[ \t]*([A-Za-z][\w.+-]*){fsl.WHEN}[ \t]*$", re.MULTILINE)
_NUMBERED = re.compile(r"\s*\d")
_FIRST_LINES = re.compile(rf"{_START.pattern}\s*(CAPE.*\s*)?1[ \t]", re.MULTILINE | re.IGNORECASE)
_OBSERVED = ("RAOB", "PROF", "ACARS", "AIRCRAFT", "RADIOMETER", "TAMDAR")
_WIDE = 10  # A radiosonde's rows go on with the time, the bearing and the range.


def recognises(document: Document) -> bool:
    return bool(_FIRST_LINES.search(document.head))


def read(document: Document, batch: Batch) -> None:
    kinds = set()
    for first, *rest in sections(document.numbered(), _START):
        kinds.add("sonde" if first[1].strip().upper().startswith(_OBSERVED) else "model")
        lines = [first, *(line for line in rest if line[1].split()[0].upper() != "CAPE")]
        while len(lines) > 1 and not _NUMBERED.match(lines[-1][1]):  # the next one's title
            lines.pop()
        with batch.one_sounding():
            is_wide = len(lines) > 4 and len(lines[4][1].split()) == _WIDE
            fsl.add_sounding(lines, batch, _WIDE if is_wide else 7)
    if len(kinds) > 1:
        raise InputError(f"{batch.name}: it mixes model columns with observations. Split it.")
    batch.kind = next(iter(kinds), batch.kind)
