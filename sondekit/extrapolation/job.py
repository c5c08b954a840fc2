"""What the moving loop is asked to do, whatever columns it is given."""

from collections.abc import Collection
from dataclasses import dataclass

import xarray as xr

from sondekit.core.apply import Output
from sondekit.core.model import kind_of
from sondekit.core.variables import LEVEL, STATE
from sondekit.kernels.moving.inversion import InversionSearch
from sondekit.kernels.moving.tile import MethodKernel
from sondekit.methods import ARL, Method

_USUAL_SEARCH = ARL().search(layers_above=0)


@dataclass(frozen=True)
class Job:
    """A method's kernel, and the shape of its result."""

    method: MethodKernel
    #: Every result reports the input's inversion, which is found with these options.
    search: InversionSearch
    #: How many levels the result has, or None for maps.
    levels: int | None

    @classmethod
    def of(cls, method: Method, profiles: xr.Dataset, surface_only: bool) -> "Job":
        kernel = method.kernel(kind_of(profiles) == "model")
        levels = None if surface_only else profiles.sizes[LEVEL] + kernel.needs().added_levels
        return cls(kernel, getattr(kernel, "search", _USUAL_SEARCH), levels)

    def outputs(self, given: Collection[str]) -> dict[str, Output | None]:
        """The outputs of move_columns, where the input has the variables ``given``."""
        each = Output(LEVEL, self.levels) if self.levels else Output()
        return {
            **{name: each if name in given else None for name in STATE},
            "extrapolation_depth": Output(),
            "inversion_depth": Output(),
            "branch": Output(dtype="i1"),
        }
