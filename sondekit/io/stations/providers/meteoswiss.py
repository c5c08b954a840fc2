"""MeteoSwiss's open data (ogd-smn and its like), and its list of stations."""

import re

from sondekit.core.errors import InputError
from sondekit.io.stations.names import MEASURED, by_table
from sondekit.io.stations.sheet import Request, Sheet
from sondekit.io.tables import cells
from sondekit.io.tables.document import Document

SIGN = (
    r"(?=.*\bstation_abbr\b)(?=.*\breference_timestamp\b).*\b[a-z]{2}\w\d{3}[szhdmy]\w\b"
    r"|station_abbr[;,\t](reference_timestamp|station_name[;,\t]station_canton)"
)
# Six characters name the quantity, and the seventh the step.
_NAMES = by_table({
    "station_abbr": "station",
    "station_name": "station_name",
    "reference_timestamp": "time",
    "station_coordinates_wgs84_lat": "latitude",
    "station_coordinates_wgs84_lon": "longitude",
    "station_height_masl": "elevation (m)",
    "tre200[shd]0": "temperature (degC)",
    "tre200dn": "temperature_min (degC)",
    "tre200dx": "temperature_max (degC)",
    "tde200[shd]0": "dewpoint (degC)",
    "ure200[shd]0": "relative_humidity (%)",
    "presta[shd]0": "pressure (hPa)",
    "(fkl|fve)010[zhd]0": "wind_speed (m/s)",
    "fu3010[zhd]0": "wind_speed (km/h)",
    "dkl010[zhd]0": "wind_direction (degree)",
    "fkl010[zhd]1": "wind_gust (m/s)",
    "fu3010[zhd]1": "wind_gust (km/h)",
    "rre150[zhd]0": "precipitation (mm)",
    "gre000[zhd]0": "shortwave (W/m2)",
    "oli000[zhd]0": "longwave (W/m2)",
})  # fmt: skip
_PERIODS = {"s": "instant", "z": "10min before", "h": "1h before", "d": "24h after"}
_OLD_HOURS = "-20min to 40min after"  # Before 2018, 16:00 stood for the values of 15:50 to 16:40.


def read(document: Document, request: Request) -> Sheet:
    document.notes.clear()  # It is always in Windows-1252.
    sheet = Sheet.read(document, request, _NAMES)
    sheet.clock.zone, sheet.has_spares, sheet.bookkeeping = "UTC", True, "station_.*"
    sheet.columns.sort(key=lambda column: (column.rank, column.label.startswith("fve")))
    if any(re.fullmatch(r"\w{3}\d{3}[my]\w", label) for label in sheet.labels):
        raise InputError(f"{sheet.name}: monthly and yearly values are not read.")
    is_old = sheet.matches("reference_timestamp", r".*\b(19\d\d|200\d|201[0-7])\b.*")
    for column in sheet.reading(*MEASURED):
        period = _PERIODS.get(step := column.label[6:7])
        if step == "h":
            period = cells.as_texts([period, _OLD_HOURS]).take(is_old.astype(int))
        sheet.periods.setdefault(
            column.name, "6h to 30h after" if column.label == "rre150d0" else period
        )
    return sheet
