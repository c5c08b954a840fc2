"""Environment and Climate Change Canada's historical data, by the hour and by the day."""

import re

from sondekit.core.errors import InputError
from sondekit.io.stations.names import MEASURED, by_table
from sondekit.io.stations.sheet import OTHERS, Request, Sheet
from sondekit.io.tables import zones
from sondekit.io.tables.document import Document
from sondekit.io.tables.preamble import read_preamble

SIGN = (
    r"Longitude \(x\)[,;\t]Latitude \(y\)|(?=.*Climate ID[,;\t\n])(?=.*Date/Time).* Flag[,;\t\n]"
    r"|Station Name,(.*\n){1,9}Climate Identifier"
)
_NAMES = by_table({
    r"Longitude \(x\)": "longitude",
    r"Latitude \(y\)": "latitude",
    "Station Name": "station_name",
    "Climate ID": "station",
    "Date/Time.*": "time",
    r"(Mean )?Temp \(.*C\)": "temperature (degC)",
    r"Min Temp \(.*C\)": "temperature_min (degC)",
    r"Max Temp \(.*C\)": "temperature_max (degC)",
    r"Dew Point Temp \(.*C\)": "dewpoint (degC)",
    r"Rel Hum \(%\)": "relative_humidity (%)",
    r"(Precip\. Amount|Total Precip) \(mm\)": "precipitation (mm)",
    r"Wind Dir \(10s deg\)": "wind_direction (10 degree)",
    r"Wind Spd \(km/h\)": "wind_speed (km/h)",
    r"Spd of Max Gust \(km/h\)": "wind_gust (km/h)",
    r"Stn Press \(kPa\)": "pressure (kPa)",
})  # fmt: skip


def read(document: Document, request: Request) -> Sheet:
    sheet = Sheet.read(document, request, _NAMES, start=".*Date/Time", short_after="Day$|Time")
    sheet.bookkeeping = r"Year|Month|Day|(Date/)?Time.*|.* Flag"
    if older := re.search(r'Climate Identifier"?,"?(\w+)', document.head):
        sheet.facts = read_preamble(sheet.above[:-1], sheet.clock) | {"station": older[1]}
    for column in sheet.reading(*MEASURED):
        flag = f"{column.label.partition(' (')[0]} Flag"
        sheet.blank(column.label, sheet.matches(flag, "[EAFM]"), "estimated or accumulated")
        sheet.replace(column.label, r"<\d+", "")  # no gust to speak of
    time = next(label for label in sheet.labels if label.startswith("Date/Time"))
    if sheet.matches(time, r"\d{4}-\d\d").any():
        raise InputError(f"{sheet.name}: monthly values are not read.")
    if sheet.matches(time, r"[^:]*").all() and not any(n.startswith("Time") for n in sheet.labels):
        sheet.periods = {OTHERS: sheet.local_days("Longitude (x)")}
    else:
        sheet.periods = {OTHERS: "instant", "precipitation": "1h before"}
        sheet.clock.zone = "UTC" if "UTC" in time else zones.LOCAL_STANDARD
    return sheet
