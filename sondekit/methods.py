"""The methods that move a profile to new terrain, and their options."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

from sondekit.core.errors import InputError, check_choice
from sondekit.core.units import Quantity, scalar
from sondekit.kernels.constants import CP, GRAVITY
from sondekit.kernels.moving.tile import Rule, Settings


def _option(default: str | None, unit: str) -> Any:
    return field(default=default, metadata={"unit": unit})


@dataclass(frozen=True, repr=False)
class Method:
    """A way to move a profile. Options keep the form that they were given in."""

    rule: ClassVar[Rule]

    def __post_init__(self) -> None:
        self._check(self.in_si())

    def in_si(self) -> dict[str, float]:
        """The options as bare SI numbers; NaN for None."""
        numbers = {}
        for option in dataclasses.fields(self):
            value, unit = getattr(self, option.name), option.metadata.get("unit")
            what = f"{type(self).__name__}: {option.name}"
            if value is None and option.default is None:
                numbers[option.name] = math.nan
            elif unit is not None:
                numbers[option.name] = scalar(value, unit, what)
                if unit == "m" and numbers[option.name] < 0:
                    raise InputError(f"{what} must not be negative, but is {value!r}.")
            elif isinstance(option.default, bool) and value not in (True, False):
                raise InputError(f"{what} must be True or False, not {value!r}.")
            else:
                numbers[option.name] = scalar(
                    value + 0 if value in (True, False) else value, "m", what
                )
        return numbers

    def __repr__(self) -> str:
        """A call that makes an equal method, and what stored output records."""
        numbers, options = self.in_si(), []
        for option in dataclasses.fields(self):
            number, unit = numbers[option.name], option.metadata.get("unit")
            if unit is None or math.isnan(number):
                text = getattr(self, option.name)
            else:
                text = f"{number:.10g} m" if unit == "m" else f"{1000 * number:.10g} K/km"
            options.append(f"{option.name}={text!r}")
        return f"{type(self).__name__}({', '.join(options)})"

    def _check(self, numbers: dict[str, float]) -> None:
        """Refuse options that contradict each other."""

    def _require_order(self, numbers: dict[str, float], low: str, high: str) -> None:
        if not numbers[low] < numbers[high]:
            raise InputError(
                f"{type(self).__name__}: {low} ({getattr(self, low)}) must be less than "
                f"{high} ({getattr(self, high)})."
            )


@dataclass(frozen=True, repr=False, kw_only=True)
class ARL(Method):
    """Cogan and Reen (2014), ARL-TR-6930: carry a surface inversion down into the valley.

    A lapse rate is positive where temperature falls with height. Terrain above the old surface,
    which the report does not treat, is draped. docs/methods.md has the equations.

    Parameters
    ----------
    min_depth
        A smaller change of height leaves the column as it was.
    max_inversion_depth
        No layer that ends higher above the ground is looked at.
    inversion_threshold
        The largest lapse rate that counts as an inversion.
    min_lapse_rate, max_lapse_rate
        Each layer's lapse rate is clipped to these.
    wind_min_height, wind_max_height
        Between these depths, the old surface's wind turns from the surface's to that aloft.
    superadiabatic_correction, inversion_correction
        Add the near-surface temperature difference, without and with an inversion.
    min_layer_thickness
        The method sees only levels this far apart. None is 50 m for a sounding with more than 25
        levels in its lowest 500 m, and else 0.
    match_printed_tables
        Divide each mean lapse rate by its number of layers, as the report's tables do and its
        equations do not.
    """

    rule: ClassVar[Rule] = Rule.ARL

    min_depth: Quantity = _option("1 m", "m")
    max_inversion_depth: Quantity = _option("1500 m", "m")
    inversion_threshold: Quantity = _option("0 K/km", "K m-1")
    min_lapse_rate: Quantity = _option("-15 K/km", "K m-1")
    max_lapse_rate: Quantity = _option("10 K/km", "K m-1")
    wind_min_height: Quantity = _option("10 m", "m")
    wind_max_height: Quantity = _option("400 m", "m")
    superadiabatic_correction: bool = True
    inversion_correction: bool = True
    min_layer_thickness: Quantity = _option(None, "m")
    match_printed_tables: bool = False

    def _check(self, numbers: dict[str, float]) -> None:
        self._require_order(numbers, "min_lapse_rate", "max_lapse_rate")
        self._require_order(numbers, "wind_min_height", "wind_max_height")


@dataclass(frozen=True, repr=False, kw_only=True)
class Drape(Method):
    """Carry the surface layer with the ground, and change temperature at the free air's rate.

    It is continuous in depth and works both ways, so maps have no seam. docs/methods.md has the
    equations.

    Parameters
    ----------
    free_air_bottom, free_air_top
        The heights above ground between which the column's own lapse rate is measured.
    free_air_weight
        The share of that lapse rate, from 0 to 1. The rest is 6.5 K/km.
    surface_heating
        Let a sunlit surface's excess warmth grow with elevation.
    cold_pools
        Let a surface inversion strengthen on the way down, by up to half.
    neighbours
        On terrain that has a grid of its own, let the surface follow the slope of temperature
        against terrain height among the model's neighbouring columns.
    decay_height
        Levels this far above the ground, or twice the depth if that is more, do not move.
    """

    rule: ClassVar[Rule] = Rule.DRAPE

    free_air_bottom: Quantity = _option("200 m", "m")
    free_air_top: Quantity = _option("1000 m", "m")
    free_air_weight: float = 2 / 3
    surface_heating: bool = True
    cold_pools: bool = True
    neighbours: bool = True
    decay_height: Quantity = _option("1000 m", "m")

    def _check(self, numbers: dict[str, float]) -> None:
        self._require_order(numbers, "free_air_bottom", "free_air_top")
        if not 0 <= numbers["free_air_weight"] <= 1 or numbers["decay_height"] == 0:
            raise InputError("Drape: free_air_weight must be in 0..1, and decay_height over 0 m.")


@dataclass(frozen=True, repr=False)
class FixedLapse(Method):
    """One new surface level at T + depth x ``lapse_rate``, with the old humidity and wind.

    With ``virtual``, pressure going down comes from virtual temperature.

    >>> FixedLapse(lapse_rate="0.005 K/m")
    FixedLapse(lapse_rate='5 K/km', virtual=False)
    """

    rule: ClassVar[Rule] = Rule.FIXED_LAPSE

    lapse_rate: Quantity = _option("6.5 K/km", "K m-1")
    virtual: bool = False


@dataclass(frozen=True, repr=False)
class PercentOfStandard(Method):
    """As FixedLapse, but the ratio of temperature to the standard atmosphere's is kept."""

    rule: ClassVar[Rule] = Rule.PERCENT_OF_STANDARD

    virtual: bool = False


@dataclass(frozen=True, repr=False)
class Bounded(Method):
    """After NOAA's smartinit, keeping the dew-point depression and the wind.

    Going down, the lapse rate between levels 1 and 6, clipped to 0..10 K/km, applies to the
    surface temperature. Going up, the column's own change from level 1 is added to it.
    """

    rule: ClassVar[Rule] = Rule.BOUNDED

    virtual: bool = False


METHODS: dict[str, Method] = {
    "arl": ARL(),
    "drape": Drape(),
    "bounded": Bounded(),
    "standard": FixedLapse(),
    "isothermal": FixedLapse("0 K/km"),
    "adiabatic": FixedLapse(f"{1000 * GRAVITY / CP} K/km"),
    "percent-of-standard": PercentOfStandard(),
}


def resolve(method: str | Method) -> Method:
    """The method that a name stands for."""
    if isinstance(method, Method):
        return method
    check_choice("method", method, METHODS)
    return METHODS[method]


def name_of(method: Method) -> str:
    """A method's name if it has one, and else the call that makes it."""
    return next((n for n, known in METHODS.items() if repr(known) == repr(method)), repr(method))


def settings(method: Method, kind: str) -> Settings:
    """What the kernel needs to run a method on profiles of a kind."""
    numbers = METHODS["arl"].in_si() | METHODS["drape"].in_si() | method.in_si()
    del numbers["neighbours"]  # not the kernel's choice: it gets their slope or does not
    return Settings(rule=float(method.rule), is_model=float(kind == "model"), **numbers)
