"""Meteostat's exports and bulk files."""

from sondekit.io.stations.names import MEASURED, by_table
from sondekit.io.stations.sheet import OTHERS, Request, Sheet
from sondekit.io.tables.document import Document

_LABELS = (
    "station|time|date|year|month|day|hour|temp|tavg|tmin|tmax|dwpt|rhum|prcp|snow|snwd|wdir|wspd"
    "|wpgt|pres|tsun|cldc|coco"
)
SIGN = rf"(?=.*(_source|wpgt|coco|tsun|rhum.*prcp))[,;\t]?(({_LABELS})(_source)?[,;\t\n])+(?<=\n)"
_AS_NAMED = ("station", "time", "date", "year", "month", "day", "hour")
# pres is at sea level.
_NAMES = by_table({name: name for name in _AS_NAMED} | {
    "temp|tavg": "temperature (degC)",
    "tmin": "temperature_min (degC)",
    "tmax": "temperature_max (degC)",
    "dwpt": "dewpoint (degC)",
    "rhum": "relative_humidity (%)",
    "prcp": "precipitation (mm)",
    "wdir": "wind_direction (degree)",
    "wspd": "wind_speed (km/h)",
    "wpgt": "wind_gust (km/h)",
})  # fmt: skip


def read(document: Document, request: Request) -> Sheet:
    sheet = Sheet.read(document, request, _NAMES)
    sheet.bookkeeping = ""  # pandas writes the numbers of its rows under no name.
    for label in (column.label for column in sheet.reading(*MEASURED)):
        is_modelled = sheet.matches(f"{label}_source", "(?i).*(forecast|mosmix|model).*")
        sheet.blank(label, is_modelled, "a model's")
    if not any(label.endswith("_source") for label in sheet.labels):
        sheet.note("Meteostat fills gaps from a model, and this file does not say where")
    is_daily = "tavg" in sheet or "tmax" in sheet or not sheet.reading("time", "hour")
    sheet.periods = (
        {OTHERS: "24h after"} if is_daily else {OTHERS: "instant", "precipitation": "1h before"}
    )
    return sheet
