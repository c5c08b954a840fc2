"""The German weather service's Climate Data Center, with the metadata in its ZIP files."""

import re

from sondekit.core.errors import InputError
from sondekit.io.stations.names import MEASURED, by_table
from sondekit.io.stations.sheet import OTHERS, Request, Sheet
from sondekit.io.tables import cells
from sondekit.io.tables.document import Document

SIGN = r"(?i)\s*STATIONS_ID\s*[;,\t]\s*(MESS_DATUM|Stationshoehe|Von_Datum)"
_NAMES = by_table({
    "STATIONS_ID": "station",
    "Stationsname": "station_name",
    "MESS_DATUM|von_datum": "time",
    r"Geogr\.Breite": "latitude",
    r"Geogr\.Laenge": "longitude",
    "Stationshoehe": "elevation (m)",
    "TT(_TU|_10|_STD)?|TMK": "temperature (degC)",
    "TNK": "temperature_min (degC)",
    "TXK": "temperature_max (degC)",
    "TD(_10|_STD)?": "dewpoint (degC)",
    "RF_(TU|10|STD)|UPM": "relative_humidity (%)",
    "P0|PP_10|P_STD|PM": "pressure (hPa)",  # P is at sea level.
    "F|FF(_10)?|FM": "wind_speed (m/s)",
    "D|DD(_10)?": "wind_direction (degree)",
    "FX(_10|_911)?": "wind_gust (m/s)",
    "R1|RWS_10|RSK?": "precipitation (mm)",
    "GS_10|FG_(LBERG|STRAHL)": "shortwave (J/cm2)",
    "LS_10|ATMO_(LBERG|STRAHL)": "longwave (J/cm2)",
})  # fmt: skip
# The others are instants.
_MEANS = {"[FD]|R1|FX_911|.*_LBERG": "1h before", "(FF|DD|FX|RWS|GS|LS)_10": "10min before"}
_VARIABLE_WIND = 990


def read(document: Document, request: Request) -> Sheet | None:
    document.notes.clear()  # It is always in Windows-1252.
    if re.match(r"(?i)\s*Stations_ID;Von_Datum", document.head):
        _remember_local_times(document, request)
        return None
    sheet = Sheet.read(document, request, _NAMES)
    sheet.clock.zone, sheet.gaps = "UTC", (-999,)
    sheet.bookkeeping = r"QN\w*|STRUKTUR_VERSION|bis_datum|MESS_DATUM_WOZ"
    if "Stationshoehe" in sheet:
        return sheet
    if "MESS_DATUM" not in sheet:
        raise InputError(f"{sheet.name}: monthly and yearly values are not read.")
    for column in sheet.reading("wind_direction"):
        sheet.replace(column.label, rf"{_VARIABLE_WIND}(\.0)?", "")
    if sheet.matches("MESS_DATUM", r"\d{8}").all():
        sheet.periods = {OTHERS: "24h after", "precipitation": "6h to 30h after"}
        return sheet
    for column in sheet.reading(*MEASURED):
        means = (period for form, period in _MEANS.items() if re.fullmatch(form, column.label))
        sheet.periods.setdefault(column.name, next(means, "instant"))

    days = cells.each_text(sheet["MESS_DATUM"], lambda text: text[:8], "U8")
    is_local = (days < "2000") & sheet.matches("MESS_DATUM", r"\d{12}")  # ten-minute values
    for label, first, last in request.remembered.get(sheet.cells[0][0], ()):
        is_local |= (days >= first) & (days <= last) & (label in sheet)
    sheet.add("zone", "zone", cells.as_texts(["UTC", "UTC+1"]).take(is_local.astype(int)))
    return sheet


def _remember_local_times(document: Document, request: Request) -> None:
    """Metadaten_Parameter says of each column and period of days if its hours are in MEZ."""
    for row in (cells.split(line, ";") for line in document.lines[1:]):
        if len(row) > 8 and "MEZ" in row[8] and "UTC" not in row[8]:
            request.remembered.setdefault(row[0], []).append((row[4], row[1], row[2]))
