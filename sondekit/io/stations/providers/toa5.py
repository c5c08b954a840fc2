"""Campbell Scientific's loggers, whose programmers name the columns freely."""

import re

from sondekit.core.units import is_convertible
from sondekit.core.variables import WEATHER
from sondekit.io.stations import names
from sondekit.io.stations.names import MEASURED, by_table
from sondekit.io.stations.sheet import STEP_BEFORE, Request, Sheet
from sondekit.io.tables import cells, zones
from sondekit.io.tables.document import Document
from sondekit.io.tables.names import Named, Rank

SIGN = r"TOA5[,;\t]"
_NAMES = by_table({
    "TIMESTAMP": "time",
    r"AirT[CFK]?|Air_?Temp\w?|T_?air|Temp_?[CF]": "temperature",
    r"(Td|DewPt|DewPoint)_?[CF]?": "dewpoint",
    r"WS(_(ms|mph|kph|knots))?(_S)?": "wind_speed",
    r"(WindDir|WD)(_D1)?": "wind_direction",
    r"BP(_(mbar|hPa|kPa|mmHg|inHg))?": "pressure",
    r"Rain_?(mm|in)?": "precipitation",
    r"Slrk?W|SlrFD_k?W|Slr(TF_)?[kM]J": "shortwave",
})  # fmt: skip
_ENDING = re.compile(r"_(Avg|Smp|Tot|Max|Min|WV[Tc])$", re.IGNORECASE)
_EXTREMES = {
    ("wind_speed", "Max"): "wind_gust",
    ("temperature", "Max"): "temperature_max",
    ("temperature", "Min"): "temperature_min",
}


def read(document: Document, request: Request) -> Sheet:
    sheet = Sheet.read(document, request, _NAMES, start='"?TIMESTAMP', skip=2)
    logger, _, units, kinds = (
        cells.split(line, sheet.delimiter) for line in ["", *sheet.above][-4:]
    )
    processing = dict(zip(sheet.labels, kinds, strict=False))
    stated = dict(zip(sheet.labels, units, strict=False))

    def identify(label: str) -> Named | None:
        stem, kind = _ENDING.sub("", label), processing.get(label, "")
        found = _NAMES(stem) or names.identify(stem)
        if found is None or (found.name not in MEASURED and label != "TIMESTAMP"):
            return None
        name = (
            found.name if re.match("$|Avg|Smp|Tot|WV", kind) else _EXTREMES.get((found.name, kind))
        )
        unit = stated.get(label, "")
        is_raw = found.name in WEATHER and not is_convertible(unit, WEATHER[found.name].unit)
        return None if name is None or is_raw else Named(name, unit or None, Rank.MAKERS)

    sheet.find(identify, request, units)
    sheet.clock.zone, sheet.gaps, sheet.bookkeeping = zones.LOCAL, (7999, -7999, -6999), "RECORD"
    sheet.facts = {"station": logger[1] if len(logger) > 1 else None}
    for column in sheet.reading(*MEASURED):
        sheet.replace(column.label, "(?i:-?INF)", "")
        is_sample = processing.get(column.label) == "Smp" and column.name != "precipitation"
        sheet.periods.setdefault(column.name, "instant" if is_sample else STEP_BEFORE)
    return sheet
