"""The flux towers of AmeriFlux and FLUXNET."""

import re

import pandas as pd

from sondekit.core.periods import Period
from sondekit.io.stations.names import MEASURED, by_table
from sondekit.io.stations.sheet import OTHERS, STEP_BEFORE, Request, Sheet
from sondekit.io.tables import zones
from sondekit.io.tables.document import Document

SIGN = r"(#.*\n|\s*\n)*TIMESTAMP_START[,;\t]TIMESTAMP_END"
_WEATHER = {
    "TA": "temperature (degC)",
    "RH": "relative_humidity (%)",
    "PA": "pressure (kPa)",
    "WS": "wind_speed (m/s)",
    "WD": "wind_direction (degree)",
    "SW_IN": "shortwave (W/m2)",
    "LW_IN": "longwave (W/m2)",
    "P": "precipitation (mm)",
}


def read(document: Document, request: Request) -> Sheet:
    # _1_1_1 is a place on the tower. A series with filled gaps serves only if a flag marks those.
    listed = {rf"{name}(_\d+_\d+_\d+)?": meaning for name, meaning in _WEATHER.items()}
    listed |= {f"{n}_F": meaning for n, meaning in _WEATHER.items() if f"{n}_F_QC" in document.head}
    names = by_table({"TIMESTAMP_END": "time"} | listed)
    sheet = Sheet.read(document, request, names, start='"?TIMESTAMP_START')
    empty = {c.label for c in sheet.columns if sheet.matches(c.label, r"-9999([.,]0*)?|").all()}
    sheet.columns.sort(
        key=lambda c: (c.rank, c.label in empty, c.label.endswith("_F"), len(c.label))
    )
    sheet.clock.zone, sheet.gaps, sheet.bookkeeping = (
        zones.LOCAL_STANDARD,
        (-9999,),
        "TIMESTAMP_START|.*_QC",
    )
    start, end = pd.to_datetime(
        [sheet[f"TIMESTAMP_{e}"][0] for e in ("START", "END")], format="%Y%m%d%H%M", errors="coerce"
    )
    sheet.periods = {
        OTHERS: str(Period(int((start - end).total_seconds()), 0)) if end > start else STEP_BEFORE
    }
    for label in (column.label for column in sheet.reading(*MEASURED)):
        sheet.blank(label, sheet.matches(f"{label}_QC", r"[1-3]([.,]0*)?"), "filled in")
    if site := re.search(
        r"(?:Site: *|_)([A-Z]{2}-\w{3})", " ".join([*sheet.above[:-1], sheet.stem])
    ):
        sheet.facts["station"] = site[1]
    return sheet
