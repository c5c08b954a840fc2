"""The formats of station files, and how each is told by its content."""

import dataclasses
import re
from collections.abc import Callable
from typing import NamedTuple

from sondekit.core.errors import warn
from sondekit.io.stations import table
from sondekit.io.stations.providers import (
    ameriflux,
    asos,
    canada,
    dwd,
    geosphere,
    ghcn,
    hobo,
    isd,
    meteostat,
    meteoswiss,
    smet,
    snotel,
    surfrad,
    synoptic,
    toa5,
)
from sondekit.io.stations.sheet import Request, Sheet
from sondekit.io.tables.document import Document


class Format(NamedTuple):
    #: A pattern for the start of a file, without quotation marks and spaces after separators.
    sign: str
    #: This gives None for a file that holds neither observations nor positions.
    read: Callable[[Document, Request], Sheet | None]


#: They are tried in order.
FORMATS = {
    "meteoswiss": Format(meteoswiss.SIGN, meteoswiss.read),
    "dwd": Format(dwd.SIGN, dwd.read),
    "geosphere": Format(geosphere.SIGN, geosphere.read),
    "canada": Format(canada.SIGN, canada.read),
    "isd": Format(isd.SIGN, isd.read),
    "isd-lite": Format(isd.LITE_SIGN, isd.read_lite),
    "isd-history": Format(isd.HISTORY_SIGN, isd.read_history),
    "ghcnh": Format(ghcn.HOURLY_SIGN, ghcn.read_hourly),
    "ghcn-daily": Format(ghcn.DAILY_SIGN, ghcn.read_daily),
    "surfrad": Format(surfrad.SIGN, surfrad.read),
    "asos": Format(asos.SIGN, asos.read),
    "synoptic": Format(synoptic.SIGN, synoptic.read),
    "snotel": Format(snotel.SIGN, snotel.read),
    "meteostat": Format(meteostat.SIGN, meteostat.read),
    "ameriflux": Format(ameriflux.SIGN, ameriflux.read),
    "smet": Format(smet.SIGN, smet.read),
    "nead": Format(smet.NEAD_SIGN, smet.read),
    "toa5": Format(toa5.SIGN, toa5.read),
    "hobo": Format(hobo.SIGN, hobo.read),
    "csv": Format("", table.read),
}
_MOST_TITLES = 8  # lines
_DECORATION = re.compile(r'"|(?<=[,;\t]) +')
# These signs are mere numbers, which may as well stand under a table's own header.
_ONLY_AT_THE_START = ("isd-lite", "surfrad")


def format_of(document: Document, format: str | None = None) -> tuple[str, int]:
    """The format, and how many lines of a title were put above a provider's own."""
    lines = _DECORATION.sub("", document.head).split("\n", _MOST_TITLES)
    for count in range(len(lines)):
        head = "\n".join(lines[count:])
        for name, each in FORMATS.items():
            is_sought = name != "csv" and not (count and name in _ONLY_AT_THE_START)
            if is_sought and format in (None, name) and re.match(each.sign, head):
                return name, count
    return format or "csv", 0


def without_title(document: Document, count: int) -> Document:
    """Its lines become blank, so that the others keep their numbers."""
    if not count:
        return document
    warn(f"{document.name}: what stands above line {count + 1} is not read.")
    rest = dataclasses.replace(document, data=b"\n" * count + document.data.split(b"\n", count)[-1])
    rest.head = document.head.split("\n", count)[-1]
    return rest
