"""GeoSphere Austria's data hub."""

import re

from sondekit.core.errors import InputError
from sondekit.io.stations.names import by_table
from sondekit.io.stations.sheet import OTHERS, Request, Sheet
from sondekit.io.tables.document import Document

SIGN = (
    r"(?i)(?=.*[,;\t](tl|tl_?mittel|tlm(ax|in)|rr|rf|(rf|vv|p)_mittel|cglo(_j)?|TTX|RSX|VVX"
    r"|(ff|dd|D6X|PPX|GSW)(?=[,;\t\n]))\b)"
    r"time[,;\t]station[,;\t](?!.*\b(lat|lon)).*\n[\d-]{10}[T ][\d:]+(\+00:?00|Z)[,;\t]"
)
_NAMES = {
    "time": "time",
    "station": "station",
    "tl|tl_mittel|TTX": "temperature (degC)",
    "tlmin": "temperature_min (degC)",
    "tlmax": "temperature_max (degC)",
    "tp|tp_mittel": "dewpoint (degC)",
    "rf|rf_mittel": "relative_humidity (%)",
    "p|p_mittel|PPX": "pressure (hPa)",
    "ff|vv_mittel|VVX": "wind_speed (m/s)",
    "dd|D6X": "wind_direction (degree)",
    "rr|RSX": "precipitation (mm)",
    "cglo|GSW|GLOW": "shortwave (W/m2)",
    "cglo_j": "shortwave (J/cm2)",
}
_DAILY = {OTHERS: "24h after", "precipitation": "6h to 30h after", "shortwave": "-1h to 23h after"}


def read(document: Document, request: Request) -> Sheet:
    header = document.head.partition("\n")[0]
    is_first_version = re.search(r"\b(TTX|VVX|D6X|PPX|RSX|GSW)\b", header)
    ffx = "relative_humidity (%)" if is_first_version else "wind_gust (m/s)"
    sheet = Sheet.read(document, request, by_table(_NAMES | {"ffx": ffx}))
    for column in sheet.reading("precipitation"):
        sheet.replace(column.label, r"-1([.,]0*)?", "0")  # It was dry.
    time = next((column.label for column in sheet.reading("time")), "time")
    if sheet.matches(time, r"[\d-]{10}([T ]00:00.*)?").all():
        if len(sheet[time].categories) > 1 and sheet.matches(time, r"\d{4}-\d\d-01.*").all():
            raise InputError(f"{sheet.name}: monthly and yearly values are not read.")
        sheet.periods = dict(_DAILY)
    return sheet
