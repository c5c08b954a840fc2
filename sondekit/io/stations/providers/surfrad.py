"""NOAA's network for the surface radiation budget, which lies wholly in the United States."""

import re

from sondekit.io.stations.names import MEASURED, by_table
from sondekit.io.stations.sheet import OTHERS, STEP_BEFORE, Request, Sheet
from sondekit.io.tables.document import Document

SIGN = r" *(\S.*)\n *(-?[\d.]+) +(-?[\d.]+) +(-?[\d.]+) m version"
_TIME = ("year", "day of year", "month", "day", "hour", "minute", "decimal time", "zenith")
# Each of these is followed by its flag.
_VALUES = (
    "dw_solar uw_solar direct_n diffuse dw_ir dw_casetemp dw_dometemp uw_ir uw_casetemp uw_dometemp"
    " uvb par netsolar netir totalnet temp rh windspd winddir pressure"
)
_NAMES = by_table({part: part for part in ("year", "month", "day", "hour", "minute")} | {
    "dw_solar": "shortwave (W/m2)",
    "dw_ir": "longwave (W/m2)",
    "temp": "temperature (degC)",
    "rh": "relative_humidity (%)",
    "windspd": "wind_speed (m/s)",
    "winddir": "wind_direction (degree)",
    "pressure": "pressure (hPa)",
})  # fmt: skip


def read(document: Document, request: Request) -> Sheet:
    labels = [*_TIME, *(label for name in _VALUES.split() for label in (name, f"{name} flag"))]
    sheet = Sheet.read(document, request, _NAMES, start=r" *\d{4} ", labels=labels, delimiter=" ")
    sheet.clock.zone, sheet.periods, sheet.gaps = "UTC", {OTHERS: STEP_BEFORE}, (-9999.9,)
    sheet.bookkeeping = "|".join([".* flag", *_TIME])
    if header := re.match(SIGN, document.head):
        north, east, elevation = map(float, header.group(2, 3, 4))
        place = {
            "latitude": north,
            "longitude": -abs(east),
            "elevation": elevation,
        }  # Some lack the sign.
        sheet.facts = {"station": header[1].strip(), **place}
    for label in (column.label for column in sheet.reading(*MEASURED)):
        sheet.replace(label, r"-9999\.9", "")
        sheet.blank(label, sheet.matches(f"{label} flag", "[1-9]"), "flagged")
    return sheet
