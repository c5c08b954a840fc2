"""Airport reports from the Iowa Environmental Mesonet."""

import pandas as pd

from sondekit.io.stations.names import by_table
from sondekit.io.stations.sheet import OTHERS, Request, Sheet
from sondekit.io.tables import cells
from sondekit.io.tables.document import Document

SIGN = (
    r"(#.*\n)*station[,;\t]valid(\(UTC\))?[,;\t]"
    r"(?=.*\b(tmp[fc]|dwp[fc]|relh|drct|sknt|p01[im]|metar)\b)(?!.*\()"
)
_NAMES = by_table({
    "station": "station",
    "valid.*": "time",
    "lat": "latitude",
    "lon": "longitude",
    "elevation": "elevation (m)",
    "tmpf": "temperature (degF)",
    "tmpc": "temperature (degC)",
    "dwpf": "dewpoint (degF)",
    "dwpc": "dewpoint (degC)",
    "relh": "relative_humidity (%)",
    "drct": "wind_direction (degree)",
    "sknt": "wind_speed (knot)",
    "sped": "wind_speed (mph)",
    "gust": "wind_gust (knot)",
    "gust_mph": "wind_gust (mph)",
    "p01i": "precipitation (in)",
    "p01m": "precipitation (mm)",
})  # fmt: skip
_MINUTES_A_DAY = 1440


def read(document: Document, request: Request) -> Sheet:
    sheet = Sheet.read(document, request, _NAMES, start="station")
    sheet.periods, sheet.has_spares = {OTHERS: "instant", "precipitation": "1h before"}, True
    sheet.clock.heed(sheet.columns, sheet.above[:-1])
    if "metar" in sheet:
        _add_zone(sheet)
    for column in sheet.reading("precipitation"):
        only_routine_reports(sheet, column.label, sheet.labels[1])
    return sheet


def only_routine_reports(sheet: Sheet, label: str, time: str) -> None:
    """Reports between a station's hourly ones hold running totals of precipitation, which go."""
    minutes = cells.recoded(sheet[time], lambda text: text.partition(":")[2][:2]).codes
    owners = next((sheet.cells[column.index].codes for column in sheet.reading("station")), 0)
    months = cells.recoded(sheet[time], lambda text: text[:7]).codes
    rows = pd.DataFrame({"owner": owners, "month": months, "minute": minutes})
    rows["given"] = ~cells.each_text(sheet[label], cells.is_absent, bool)
    counts = rows.groupby(["owner", "month", "minute"])["given"].transform("sum")
    usual = counts.groupby([rows["owner"], rows["month"]]).transform("idxmax")
    sheet.blank(label, minutes != minutes[usual])


def _add_zone(sheet: Sheet) -> None:
    """The times may have been ordered in any zone. The reports' own text is in UTC."""

    def minutes(label: str, pattern: str) -> pd.Series:
        hour, minute = pd.Series(sheet[label]).str.extract(pattern).astype(float).T.to_numpy()
        return pd.Series(60 * hour + minute)

    ahead = minutes(sheet.labels[1], r"(\d\d):(\d\d)") - minutes("metar", r"\b\d\d(\d\d)(\d\d)Z")
    if ahead.notna().any() and (ahead.dropna() == 0).mean() > 0.9:
        sheet.clock.zone = "UTC"
    elif ahead.notna().any() and sheet.clock.timezone is None:
        ahead = (ahead + 660) % _MINUTES_A_DAY - 660  # from UTC-11 to UTC+12:45
        hours = (ahead.where(ahead % 15 == 0) / 60).ffill().bfill()
        sheet.add("zone", "zone", hours.map("{:+g}".format))
