"""What the moving loop is asked to do, whatever columns it is given."""

import dataclasses
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import xarray as xr

from sondekit.core.apply import Output
from sondekit.core.profile_set import kind_of
from sondekit.core.variables import LEVEL, STATE
from sondekit.kernels.moving.inversion import InversionSearch
from sondekit.kernels.moving.tile import MethodKernel
from sondekit.methods import ARL, Method, Relief
from sondekit.terrain.standard_form import FLOOR
from sondekit.terrain.valley_floor import detail_of

_USUAL_SEARCH = ARL().search(layers_above=0)
_Values = TypeVar("_Values")

#: What every result says of each column, besides its variables.
FLAT_OUTPUTS = {
    "extrapolation_depth": Output(),
    "inversion_depth": Output(),
    "branch": Output(dtype="i1"),
}


@dataclass(frozen=True)
class Job:
    """A method's kernel, and the shape of its result."""

    method: MethodKernel
    #: Every result reports the input's inversion, which is found with these options.
    search: InversionSearch
    #: How many levels the result has, or None for maps.
    levels: int | None
    #: How far the terrain shows valleys, for a method that reads the surroundings.
    detail: float = 1.0
    #: How the wind is interpolated to heights, as to_levels takes it.
    wind: str = "linear"

    @classmethod
    def of(
        cls, method: Method, profiles: xr.Dataset, surface_only: bool, wind: str | None = None
    ) -> "Job":
        kernel = method.kernel(kind_of(profiles) == "model")
        levels = None if surface_only else profiles.sizes[LEVEL] + kernel.needs().added_levels
        wind = wind or ("log" if isinstance(method, Relief) else "linear")
        return cls(kernel, getattr(kernel, "search", _USUAL_SEARCH), levels, wind=wind)

    @property
    def descriptors(self) -> tuple[str, ...]:
        """What the method must know of the terrain."""
        return (FLOOR,) if self.method.needs().surroundings else ()

    def on_cells_of(self, cell_size: float) -> "Job":
        return dataclasses.replace(self, detail=detail_of(cell_size))

    @property
    def options(self) -> tuple[Any, ...]:
        """The arguments of move_columns that follow its outputs."""
        return self.method, self.search, self.detail

    def outputs(self, given: Collection[str]) -> dict[str, Output | None]:
        """The outputs of move_columns, where the input has the variables ``given``."""
        each = Output(LEVEL, self.levels) if self.levels else Output()
        return {**{name: each if name in given else None for name in STATE}, **FLAT_OUTPUTS}


def with_other_variables(
    run: Callable[[Mapping[str, _Values]], dict[str, _Values]], columns: Mapping[str, _Values]
) -> dict[str, _Values]:
    """Move the state with ``run``, and then each other variable as if it were the humidity."""
    moved = run({name: columns[name] for name in STATE if name in columns})
    carrier = {name: columns[name] for name in ("height", "temperature")}
    for name in columns:
        if name not in STATE:
            moved[name] = run({**carrier, "relative_humidity": columns[name]})["relative_humidity"]
    return moved
