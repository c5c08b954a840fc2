"""The tables and cases of Cogan and Reen (2014), ARL-TR-6930."""

from dataclasses import dataclass
from importlib import resources

import numpy as np
import xarray as xr

from sondekit.core.build import profile
from sondekit.core.errors import InputError
from sondekit.methods import ARL

_RADIOSONDES = (1, 7, 12)
_TABLES = range(1, 15)


@dataclass(frozen=True)
class Case:
    """A model column that the report carries down, by the numbers of its tables."""

    model: int
    printed: int
    #: What the report checks against: a radiosonde, or in table 6 a finer model run.
    truth: int
    depth: float
    method: ARL = ARL()  # noqa: RUF009

    @property
    def terrain(self) -> float:
        """The height of the new surface."""
        return float(table(self.model)["height"][0]) - self.depth


CASES = (
    Case(2, 3, 1, 140),
    Case(4, 5, 6, 132),
    Case(8, 9, 7, 159),
    Case(10, 11, 7, 173),
    Case(13, 14, 12, 217, ARL(min_lapse_rate="-50 K/km")),
)


def table(number: int) -> xr.Dataset:
    """One of the report's tables, 1 to 14, as a profile set.

    Tables 1, 7 and 12 are radiosondes; CASES says how the others belong together. Table 5's top
    height is printed as 1258.0 m, a misprint for 1248.0 m, which this mends.
    """
    if number not in _TABLES:
        raise InputError(f"The report has tables 1 to 14, not {number!r}.")
    with (resources.files(__package__) / "tables" / f"table{number:02}.csv").open() as file:
        z, p, t, rh, speed, direction = np.loadtxt(file, delimiter=",", skiprows=1, unpack=True)
    if number == 5:
        z[-1] = 1248.0
    return profile(
        height=z,
        pressure=(p, "hPa"),
        temperature=(t, "degC"),
        relative_humidity=rh,
        wind_speed=(speed, "knot"),
        wind_direction=direction,
        kind="sonde" if number in _RADIOSONDES else "model",
    ).assign_attrs(source=f"Cogan and Reen (2014), ARL-TR-6930, table {number}")
