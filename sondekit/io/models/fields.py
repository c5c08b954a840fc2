"""One variable of one file, described in the same way whatever its container is."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from importlib import resources
from typing import Any, NamedTuple, Protocol

import numpy as np

from sondekit.core.errors import InputError
from sondekit.io.models import flux_names
from sondekit.io.models.grids import Grid
from sondekit.kernels.jit import Array

#: The time of a field that states none.
NO_TIME = np.array(["NaT"], "datetime64[s]")
#: A quantity, or the name of an extra variable after EXTRA; and whether it is at the surface.
Role = tuple[str, bool]
EXTRA, GROUND = "extra ", ("height", True)
#: What messages call an input that is no file.
DATASET = "the Dataset"
_USUAL_SURFACE = 101_325.0  # Pa
_SAMPLES = 8


class Values(Protocol):
    """A field's numbers on (time, member, level, y, x)."""

    @property
    def reads_rows(self) -> bool:
        """Whether a few rows cost less to read than all of them."""

    def select(self, *indices: Array) -> Callable[[], Array]:
        """A small task that reads the values at some indices along each of the five axes."""


class Wanted(NamedTuple):
    """What is to be read besides the fields that profiles are made of."""

    extra: Sequence[str] = ()
    fluxes: bool = False


@dataclass(frozen=True)
class Levels:
    """The levels of a field."""

    #: "pressure", "hybrid", or "own" for levels that need a field of pressure.
    kind: str
    #: What tells levels apart: their pressure over a usual surface, or else their numbers.
    keys: Array
    #: (2, level): a level's pressure is a + b ps.
    terms: Array | None = None
    #: (2, level): the same for the half level under each, where heights are summed as by ECMWF.
    under: Array | None = None
    #: What the file calls levels of the kind "own".
    axis: str = ""
    #: Whether those are half levels, where full level n lies between n and n + 1.
    is_half: bool = False

    @classmethod
    def of_pressures(cls, pressures: Array) -> "Levels":
        return cls.of_terms(pressures, 0 * pressures, "pressure")

    @classmethod
    def of_terms(
        cls, a: Array, b: Array, kind: str = "hybrid", under: Array | None = None
    ) -> "Levels":
        terms = np.array([a, b], float)
        return cls(kind, np.round(terms[0] + terms[1] * _USUAL_SURFACE, 2), terms, under)

    @classmethod
    def of_half_levels(cls, numbers: Array, half: Array | None, file: str) -> "Levels":
        """ECMWF's, from 1 at the top. ``half`` is (a and b, half level); None is for ERA5's."""
        if half is None:
            half = _era5_half_levels()
            if numbers.max() != half.shape[1] - 1:
                raise InputError(
                    f"{file}: its model levels end at {numbers.max()}, and it has no coefficients "
                    "for them. Download ERA5's or the IFS's levels down to 137, or use GRIB."
                )
        if not 1 <= numbers.min() <= numbers.max() < half.shape[1]:
            raise InputError(f"{file}: its model levels are not those that its coefficients list.")
        a, b = (half[:, numbers - 1] + half[:, numbers]) / 2
        return cls.of_terms(a, b, under=half[:, numbers])

    def is_whole_from_ground(self) -> bool:
        """Whether these are ECMWF's levels in upward order, with none left out under the last."""
        if self.under is None or self.terms is None or self.under[1, 0] != 1:
            return False
        over = 2 * self.terms[:, :-1] - self.under[:, :-1]
        return bool(np.allclose(over, self.under[:, 1:], atol=1e-6))


@dataclass(frozen=True, eq=False)
class Field:
    """A variable. With no ``levels``, it is at the surface."""

    file: str
    name: str
    #: A quantity of names.py, or None for a variable that only ``extra=`` can ask for.
    quantity: str | None
    values: Values
    grid: Grid
    times: Array
    members: Array | None
    levels: Levels | None
    #: The scale and offset that bring it to its quantity's unit.
    factors: tuple[float, float] = (1.0, 0.0)
    #: What its relative humidity is over: see names.saturation.
    saturation: str = "water"
    #: Whether its wind follows the grid's axes; None if the file does not say.
    along_grid: bool | None = None
    attrs: dict[str, Any] = field(default_factory=dict)
    #: When the run of each time started, if the file says; and whether it calls itself a forecast.
    runs: Array | None = None
    is_forecast: bool = False
    #: GRIB's stepType, such as "instant", "avg" or "accum", or CF's "mean" or "sum"; else "".
    process: str = ""
    #: (time, 2): the interval that each value stands for, if the file says.
    spans: Array | None = None
    #: (time, level): which planes a GRIB file has, of any member.
    held: Array | None = None
    #: For each time of a flux, how far its packing may have rounded it.
    errors: Array | None = None
    #: What tells apart the GRIB fields of one name, such as "heightAboveGround 80".
    where: str = ""
    #: What it is of an ensemble or a distribution, if it is no plain value.
    statistic: str = ""
    #: Whether its first time and member serve all.
    is_static: bool = False

    @property
    def role(self) -> Role:
        return self.quantity or EXTRA + self.name, self.levels is None

    @property
    def is_weather(self) -> bool:
        """Whether it is part of the air of a profile, and changes with time."""
        return self.quantity is not None and not (self.is_static or self.is_flux)

    @property
    def is_flux(self) -> bool:
        return self.quantity in flux_names.QUANTITIES

    def probe(self, level: int = 0, time: int = 0) -> Array:
        """One (y, x) plane of the first member, in its quantity's unit."""
        one = (np.array([n]) for n in (time, 0, level))
        plane = self.values.select(*one, np.arange(self.grid.y.size), np.arange(self.grid.x.size))
        return plane()[0, 0, 0] * self.factors[0] + self.factors[1]  # type: ignore[no-any-return]

    def pinned(self, axis: int, index: int, **changes: Any) -> "Field":
        """The field at one index along time (0), member (1) or level (2)."""
        return dataclasses.replace(self, values=_Pinned(self.values, axis, index), **changes)


@dataclass(frozen=True)
class _Pinned:
    values: Values
    axis: int
    index: int
    reads_rows: bool = False

    def select(self, *indices: Array) -> Callable[[], Array]:
        pinned = np.full_like(indices[self.axis], self.index)
        return self.values.select(*indices[: self.axis], pinned, *indices[self.axis + 1 :])


def samples(count: int) -> Iterator[int]:
    """A few indices from first to last, for finding a time that is not empty."""
    yield from dict.fromkeys(np.linspace(0, count - 1, _SAMPLES).round().astype(int).tolist())


@functools.cache
def _era5_half_levels() -> Array:
    text = resources.files(__package__).joinpath("l137_half_levels.csv").read_text("utf-8")
    return np.loadtxt(text.splitlines(), delimiter=",", skiprows=2, usecols=(1, 2)).T
