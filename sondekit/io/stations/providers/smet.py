"""SMET, as MeteoIO and SNOWPACK write it, and its successors NEAD and iCSV."""

import dataclasses
import re

import numpy as np
import pandas as pd
import pyproj

from sondekit.core.errors import InputError
from sondekit.core.units import is_unit
from sondekit.grid.crs import WGS84, transformer
from sondekit.io.stations import names
from sondekit.io.stations.names import MEASURED, by_table
from sondekit.io.stations.sheet import OTHERS, STEP_AFTER, STEP_BEFORE, Request, Sheet
from sondekit.io.tables import cells
from sondekit.io.tables.document import Document
from sondekit.io.tables.names import Named, Rank

SIGN, NEAD_SIGN = r"SMET \d", r"# *(NEAD|iCSV) \d"
# The units are those after scaling. A number tells a station's sensors apart.
_NAMES = by_table({
    "timestamp": "time",
    r"TA\d?": "temperature (K)",
    r"TD\d?": "dewpoint (K)",
    r"RH\d?": "relative_humidity (1)",
    r"P\d?": "pressure (Pa)",
    r"VW\d?": "wind_speed (m/s)",
    r"DW\d?": "wind_direction (degree)",
    r"VW\d?_MAX": "wind_gust (m/s)",
    r"ISWR\d?": "shortwave (W/m2)",
    r"ILWR\d?": "longwave (W/m2)",
    "PSUM": "precipitation (mm)",
    "PINT": "precipitation (mm/h)",
})  # fmt: skip
_MEANINGS = {"beginning": STEP_AFTER, "end": STEP_BEFORE, "instantaneous": "instant"}
_DATA = r"#? *\[DATA\]"


def read(document: Document, request: Request) -> Sheet:
    is_nead = document.head.startswith("#")
    header = re.split(rf"(?m)^{_DATA}", document.head)[0]
    keys = dict(
        re.findall(
            r"(?m)^#? *(\w+) *= *(.*?) *$" if is_nead else r"(?m)^ *(\w+)\s*=[ \t]*([^#;\n]*)",
            header,
        )
    )
    keys = {key: value.strip() for key, value in keys.items() if value.strip()}
    if "fields" not in keys:
        raise InputError(f"{document.name}: its header does not list its fields.")
    delimiter = keys.get("field_delimiter", keys.get("column_delimiter")) or " "
    labels = cells.split(keys["fields"], delimiter if delimiter in keys["fields"] else " ")
    if not is_nead and delimiter == " ":  # A comment may end any line.
        document = dataclasses.replace(document, data=re.sub(rb"[#;].*", b"", document.data))
    sheet = Sheet.read(
        document, request, _identify,
        start=_DATA, labels=labels, skip=1, delimiter=delimiter,
    )  # fmt: skip
    try:
        sheet.gaps = [float(keys.get("nodata", "nan"))]
        sheet.facts = {"station": keys.get("station_id"), **_place(keys)}
        _scale(sheet, keys, is_nead)
    except (ValueError, IndexError, pyproj.exceptions.CRSError) as error:
        raise InputError(f"{sheet.name}: its header cannot be read ({error}).") from None
    sheet.facts |= {"station_name": keys["station_name"]} if "station_name" in keys else {}
    sheet.clock.zone = keys.get("tz", keys.get("timezone", "" if is_nead else "UTC"))
    if meaning := _MEANINGS.get(keys.get("timestamp_meaning", "")):
        sheet.periods = {OTHERS: meaning}
    sheet.periods |= {"precipitation": STEP_AFTER if meaning == STEP_AFTER else STEP_BEFORE}
    return sheet


def _identify(label: str) -> Named | None:
    """Short names that SMET lacks mean something else than elsewhere: V is a battery's voltage."""
    found = _NAMES(label) or (names.identify(label) if len(label) > 4 else None)
    return found._replace(rank=Rank.MAKERS) if found else None


def _place(keys: dict[str, str]) -> dict[str, float]:
    point = re.findall(r"[-+]?[\d.]+", keys.get("geometry", ""))
    given = {
        k: float(keys[k])
        for k in ("latitude", "longitude", "altitude", "easting", "northing")
        if keys.get(k)
    }
    given |= dict(zip(("easting", "northing", "altitude"), map(float, point), strict=False))
    given = {
        key: value for key, value in given.items() if value != float(keys.get("nodata", "nan"))
    }
    place = {"elevation": given["altitude"]} if "altitude" in given else {}
    code = re.search(r"\d{4,}", keys.get("srid", keys.get("epsg", "4326" if point else "")))
    if "latitude" in given and "longitude" in given:
        return place | {name: given[name] for name in ("latitude", "longitude")}
    if code and "easting" in given and "northing" in given:
        to_earth = transformer(pyproj.CRS.from_epsg(code[0]), WGS84)
        east, north = to_earth(np.array([given["easting"]]), np.array([given["northing"]]))
        return place | {"latitude": north.item(), "longitude": east.item()}
    return place


def _scale(sheet: Sheet, keys: dict[str, str], is_nead: bool) -> None:
    """Scaling gives SI units. NEAD's ``units`` are those of the numbers as they are stored."""

    def listed(*spellings: str) -> list[str]:
        text = next((keys[key] for key in spellings if key in keys), "")
        return cells.split(text, sheet.delimiter if sheet.delimiter in text else " ")

    scales, offsets = (
        listed("units_multiplier", "scale_factor"),
        listed("units_offset", "add_value"),
    )
    units = listed("units") if is_nead else []
    for column in sheet.reading(*MEASURED):
        n, is_ours = column.index, column.rank != Rank.BEST
        scaling = float(scales[n] or 1) if scales else 1, float(offsets[n] or 0) if offsets else 0
        sheet.scaling[n] = scaling
        if is_ours and scaling == (1, 0) and n < len(units) and is_unit(units[n]):
            column.unit = units[n]
        if is_ours and column.name == "relative_humidity":  # Real headers are wrong about this.
            values = pd.to_numeric(sheet.cells[n].categories, errors="coerce").to_numpy(float)
            values = values[np.isfinite(values) & (values > 0)] * scaling[0]
            column.unit = "%" if values.size and np.median(values) > 1.5 else "1"
