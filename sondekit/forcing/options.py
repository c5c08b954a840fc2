"""The options of make_forcing, checked and in SI units."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from sondekit.core.errors import InputError, check_choice
from sondekit.core.units import Quantity, scalar

#: All that can be made, in the order of the result.
FORCING = (
    "temperature",
    "relative_humidity",
    "specific_humidity",
    "pressure",
    "wind_speed",
    "wind_direction",
    "u",
    "v",
    "shortwave",
    "shortwave_direct",
    "shortwave_diffuse",
    "longwave",
    "precipitation",
    "rainfall",
    "snowfall",
)
SURFACES = ("level", "slope")

# For each option: its unit, and its least and greatest value in that.
_RANGES = {
    "wind_height": ("m", 0.1, 1000),
    "roughness": ("m", 1e-6, 3),
    "precipitation_gradient": ("%/km", -200, 200),
    "snow_threshold": ("K", 263.15, 283.15),
}


@dataclass(frozen=True)
class Options:
    surface: str
    albedo: float
    wind_height: float
    roughness: float
    precipitation_gradient: float  # per metre
    snow_threshold: float

    @classmethod
    def of(cls, surface: str, albedo: float, **quantities: Quantity) -> "Options":
        check_choice("surface", surface, SURFACES)
        try:
            is_albedo = 0 <= float(albedo) <= 1
        except (TypeError, ValueError):
            is_albedo = False
        if not is_albedo:
            raise InputError(f"albedo must be one number from 0 to 1, not {albedo!r:.60}.")
        numbers = {name: _in_range(name, value) for name, value in quantities.items()}
        if numbers["wind_height"] <= numbers["roughness"]:
            raise InputError("wind_height must be more than roughness, at which the wind ends.")
        numbers["precipitation_gradient"] /= 100 * 1000
        return cls(surface, float(albedo), **numbers)

    def attributes(self) -> dict[str, Any]:
        """What a result records of them."""
        return {
            "sondekit_surface": self.surface,
            "sondekit_wind_height": self.wind_height,
            "sondekit_forcing_options": (
                f"albedo={self.albedo:g}, roughness='{self.roughness:g} m', "
                f"precipitation_gradient='{1e5 * self.precipitation_gradient:g} %/km', "
                f"snow_threshold='{self.snow_threshold:g} K'"
            ),
        }


def _in_range(name: str, value: Quantity) -> float:
    unit, low, high = _RANGES[name]
    is_off = name == "precipitation_gradient" and (value is None or str(value) in ("0", "0.0"))
    number = 0.0 if is_off else scalar(value, unit, name)
    if not low <= number <= high:
        raise InputError(f"{name} must be from {low:g} to {high:g} {unit}, not {value!r}.")
    return number


def wanted_variables(variables: str | Iterable[str] | None) -> list[str]:
    if variables is None:
        return list(FORCING)
    names = (
        [n.strip() for n in variables.split(",")] if isinstance(variables, str) else [*variables]
    )
    for name in names:
        check_choice("variables", name, FORCING)
    if not names:
        raise InputError(f"variables is empty. Name some of: {', '.join(FORCING)}.")
    return [name for name in FORCING if name in names]
