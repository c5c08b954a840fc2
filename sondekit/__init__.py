"""Carry WRF output and radiosondes to the real terrain, onto any levels, and score them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from sondekit import examples as examples
    from sondekit import hydrostatic as hydrostatic
    from sondekit import plot as plot
    from sondekit import skill as skill
    from sondekit import verification as verification
    from sondekit.core.build import profile as profile
    from sondekit.core.derived import derive as derive
    from sondekit.core.errors import DataWarning as DataWarning
    from sondekit.core.errors import InputError as InputError
    from sondekit.extrapolation import downscale as downscale
    from sondekit.extrapolation import extrapolate as extrapolate
    from sondekit.extrapolation import find_inversion as find_inversion
    from sondekit.gradients import grid_skewness as grid_skewness
    from sondekit.gradients import horizontal_diffusion as horizontal_diffusion
    from sondekit.gradients import horizontal_gradient as horizontal_gradient
    from sondekit.io.output import save as save
    from sondekit.io.soundings import read_soundings as read_soundings
    from sondekit.io.terrain import open_terrain as open_terrain
    from sondekit.io.wrf import open_wrf as open_wrf
    from sondekit.levels import to_layers as to_layers
    from sondekit.levels import to_levels as to_levels
    from sondekit.methods import ARL as ARL
    from sondekit.methods import Bounded as Bounded
    from sondekit.methods import Drape as Drape
    from sondekit.methods import FixedLapse as FixedLapse
    from sondekit.methods import PercentOfStandard as PercentOfStandard
    from sondekit.sampling import at_points as at_points
    from sondekit.sea_level import sea_level_pressure as sea_level_pressure
    from sondekit.skill import restore_skill as restore_skill
    from sondekit.verification import compare as compare
    from sondekit.verification import scores as scores

# Everything loads on first use, so that `sondekit --help` does not wait for xarray and numba.
_SUBPACKAGES = ("examples", "hydrostatic", "plot", "skill", "verification")
_EXPORTS = {
    "core.build": ("profile",),
    "core.derived": ("derive",),
    "core.errors": ("DataWarning", "InputError"),
    "extrapolation": ("downscale", "extrapolate", "find_inversion"),
    "gradients": ("grid_skewness", "horizontal_diffusion", "horizontal_gradient"),
    "io.output": ("save",),
    "io.soundings": ("read_soundings",),
    "io.terrain": ("open_terrain",),
    "io.wrf": ("open_wrf",),
    "levels": ("to_layers", "to_levels"),
    "methods": ("ARL", "Bounded", "Drape", "FixedLapse", "PercentOfStandard"),
    "sampling": ("at_points",),
    "sea_level": ("sea_level_pressure",),
    "skill": ("restore_skill",),
    "verification": ("compare", "scores"),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = sorted([*_HOMES, *_SUBPACKAGES])


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
