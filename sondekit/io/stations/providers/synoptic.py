"""Synoptic Data, also known as MesoWest."""

from sondekit.io.stations.names import by_table
from sondekit.io.stations.sheet import Request, Sheet
from sondekit.io.tables import cells
from sondekit.io.tables.document import Document
from sondekit.io.tables.preamble import read_preamble

SIGN = r"(#.*\n|\s*\n)*Station_ID[,;\t]Date_Time[,;\t].*_set_\d"
_WEATHER = {
    "air_temp": "temperature",
    "dew_point_temperature": "dewpoint",
    "relative_humidity": "relative_humidity",
    "pressure": "pressure",
    "wind_speed": "wind_speed",
    "wind_direction": "wind_direction",
    "wind_gust": "wind_gust",
    "solar_radiation": "shortwave",
    "incoming_radiation_lw": "longwave",
    "precip_accum_one_hour": "precipitation",
}
# A name that ends in d is derived from others.
_NAMES = by_table(
    {"Station_ID": "station", "Date_Time": "time"}
    | {f"{k}_set_1d?": v for k, v in _WEATHER.items()}
)
_AMERICAN = {"CST": "-06:00", "AST": "-04:00"}


def read(document: Document, request: Request) -> Sheet:
    sheet = Sheet.read(document, request, _NAMES, start="Station_ID", skip=1)
    sheet.find(_NAMES, request, cells.split(sheet.above[-1], sheet.delimiter))
    sheet.columns.sort(key=lambda column: (column.rank, column.label.endswith("d")))
    sheet.facts = read_preamble(
        [line for line in sheet.above[:-2] if "STATION:" not in line], sheet.clock
    )
    sheet.clock.order, sheet.has_spares, sheet.periods = "mdy", True, {"precipitation": "1h before"}
    for name, offset in _AMERICAN.items() if sheet.facts.get("longitude", 0) < -30 else ():
        sheet.replace("Date_Time", f"(.*) {name}", rf"\1 {offset}")
    return sheet
