"""NOAA's Integrated Surface Database: its global-hourly CSV, ISD-Lite, and its list of stations."""

import re

from sondekit.io.stations.names import by_table
from sondekit.io.stations.sheet import OTHERS, Request, Sheet
from sondekit.io.tables import cells
from sondekit.io.tables.document import Document

SIGN = r"(?=.*\bREPORT_TYPE\b)(?=.*\b(WND|TMP)\b)STATION[,;\t]"
LITE_SIGN = r"\d{4} \d\d \d\d \d\d( +-?\d+){8} *(\n|$)"
HISTORY_SIGN = r"USAF[,;\t]WBAN\b"

_NAMES = {
    "STATION": "station",
    "(STATION )?NAME": "station_name",
    "DATE": "time",
    "LAT(ITUDE)?": "latitude",
    "LON(GITUDE)?": "longitude",
    r"ELEVATION|ELEV\(M\)": "elevation (m)",
}
# Each variable's list of values, its place in that, and its unit. Its flag comes next.
_LISTS = {
    "temperature": ("TMP", 0, "0.1 degC"),
    "dewpoint": ("DEW", 0, "0.1 degC"),
    "wind_direction": ("WND", 0, "degree"),
    "wind_speed": ("WND", 3, "0.1 m/s"),
    "wind_gust": ("OC1", 0, "0.1 m/s"),
    "pressure": ("MA1", 2, "0.1 hPa"),
}
_FAILED = "[2367]"  # suspect or wrong
_LITE = {
    "year": "year",
    "month": "month",
    "day": "day",
    "hour": "hour",
    "temperature": "temperature (0.1 degC)",
    "dew point": "dewpoint (0.1 degC)",
    "sea-level pressure": "",
    "direction": "wind_direction (degree)",
    "speed": "wind_speed (0.1 m/s)",
    "cloud code": "",
    "precipitation in 1 h": "precipitation (0.1 mm)",
    "precipitation in 6 h": "",
}


def read(document: Document, request: Request) -> Sheet:
    sheet = Sheet.read(document, request, by_table(_NAMES))
    sheet.keep(~sheet.matches("REPORT_TYPE", "SO[DM]"))  # summaries of a day or a month
    sheet.clock.zone, sheet.periods = "UTC", {OTHERS: "instant"}
    sheet.bookkeeping = "SOURCE|CALL_SIGN|REM|EQD|TMP|DEW|WND|OC1|MA1|AA[1-4]"
    _without_placeholders(sheet, "LATITUDE", "LONGITUDE", "ELEVATION")
    sheet.replace("WND", r"999,\d,C,\d+,(\d)", r"000,1,C,0000,\1")  # a calm
    for name, (label, place, unit) in _LISTS.items():
        if label in sheet:
            _add(sheet, name, unit, _part(sheet[label], place), _part(sheet[label], place + 1))
    _add_precipitation(sheet)
    return sheet


def read_lite(document: Document, request: Request) -> Sheet:
    listed = {label: meaning for label, meaning in _LITE.items() if meaning}
    sheet = Sheet.read(document, request, by_table(listed), labels=list(_LITE), delimiter=" ")
    sheet.clock.zone, sheet.gaps = "UTC", (-9999,)
    sheet.periods = {OTHERS: "instant", "precipitation": "1h before"}
    sheet.replace("precipitation in 1 h", "-1", "0")  # a trace
    if named := re.search(r"\w{6}-\d{5}", sheet.stem):
        sheet.facts["station"] = named[0]
    return sheet


def read_history(document: Document, request: Request) -> Sheet:
    sheet = Sheet.read(document, request, by_table(_NAMES))
    sheet.bookkeeping, sheet.gaps = ".*", (-999, -999.9)
    ids = cells.joined_texts(
        lambda a, b: f"{a.zfill(6)}-{b.zfill(5)}", sheet["USAF"], sheet["WBAN"]
    )
    sheet.add("id", "station", ids)
    _without_placeholders(sheet, "LAT", "LON", "ELEV(M)")
    return sheet


def _without_placeholders(sheet: Sheet, latitude: str, longitude: str, elevation: str) -> None:
    zero, nines = r"[-+]?0+(\.0*)?", r"[-+]?9{3,}(\.[90]*)?|[-+]?99\.999"
    is_nowhere = sheet.matches(latitude, zero) & sheet.matches(longitude, zero)
    is_nowhere |= sheet.matches(latitude, nines)
    for label in filter(sheet.__contains__, (latitude, longitude, elevation)):
        sheet.blank(label, is_nowhere)
    sheet.replace(elevation, nines, "")


def _part(lists: cells.Texts, place: int) -> cells.Texts:
    return cells.recoded(lists, lambda text: "".join(text.split(",")[place : place + 1]))


def _add(sheet: Sheet, name: str, unit: str, values: cells.Texts, flags: cells.Texts) -> None:
    sheet.add(name, name, values, unit)
    sheet.replace(name, r"\+?9+", "")
    is_failed = cells.each_text(flags, lambda flag: bool(re.fullmatch(_FAILED, flag)), bool)
    sheet.blank(name, is_failed, "suspect or wrong")


def _add_precipitation(sheet: Sheet) -> None:
    """Of a report's sums, which are over so many hours before it, the shortest is read."""

    def shortest(*lists: str) -> str:
        return min(filter(re.compile(r"(?!00|99)\d\d,(?!9999)\d{4},").match, lists), default="")

    if groups := [sheet[label] for label in ("AA1", "AA2", "AA3", "AA4") if label in sheet]:
        sums = cells.joined_texts(shortest, *groups)
        _add(sheet, "precipitation", "0.1 mm", _part(sums, 1), _part(sums, 3))
        sheet.periods["precipitation"] = cells.recoded(
            sums, lambda t: t and f"{int(t[:2])}h before"
        )
        sheet.blank("precipitation", sheet.matches("REPORT_TYPE", "FM-16"))  # running totals
