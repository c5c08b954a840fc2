"""The heights or pressures that a caller asks for."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from sondekit.core.apply import Along, Output
from sondekit.core.errors import InputError, check_level_count
from sondekit.core.profile_set import aligned
from sondekit.core.units import Quantity, quantity
from sondekit.core.variables import LEVEL, UNITS, attributes

#: The dimension that targets lie along, until a result is labelled.
TARGET = "__target"
#: Where targets are the edges of layers, these select each layer's lower and upper one.
LOWER_EDGES, UPPER_EDGES = {TARGET: slice(None, -1)}, {TARGET: slice(1, None)}


@dataclass(frozen=True)
class Targets:
    """Values along TARGET, and perhaps along the profiles' own dimensions too."""

    values: xr.Variable
    #: They came as a field with no dimension of their own, so the result has none.
    is_field: bool = False

    @classmethod
    def parse(cls, value: Quantity, name: str, profiles: xr.Dataset) -> "Targets":
        """Read the argument ``name``, which is "height" or "pressure"."""
        array = quantity(value, UNITS[name], name)
        own = [dim for dim in array.dims if dim == LEVEL or dim not in profiles.dims]
        if len(own) > 1:
            raise InputError(
                f"{name} has the dimensions {own}, which the profiles lack. Give one list, or a "
                "DataArray with the profiles' dimensions and at most one more."
            )
        values = aligned(array.drop_vars(own, errors="ignore"), profiles, name)
        values = values.transpose(*own, ...)
        if own:
            values = xr.Variable((TARGET, *values.dims[1:]), values.data)
        else:
            values = values.set_dims((TARGET, *values.dims))
        check_level_count(name, values.sizes[TARGET])
        if values.size == 0:
            raise InputError(f"{name} is empty. Give at least one value.")
        if name == "pressure" and values.chunks is None and (values.values <= 0).any():
            raise InputError(
                f"pressure must be over 0, but {np.nanmin(values.values):g} Pa is not."
            )
        return cls(values, isinstance(value, xr.DataArray) and not own)

    @property
    def operand(self) -> Along:
        return Along(self.values, TARGET)

    @property
    def output(self) -> Output:
        return Output(TARGET, self.values.sizes[TARGET])

    def label(self, variables: dict[str, xr.Variable], dim: str) -> dict[str, xr.Variable]:
        """Rename TARGET to ``dim`` in the variables, in place, and return the coordinate."""
        for name, variable in variables.items():
            variables[name] = self.renamed(variable, dim)
        coordinate = self.renamed(self.values, dim)
        coordinate.attrs = attributes(dim) | {"positive": "down" if dim == "pressure" else "up"}
        if coordinate.dims == (dim,):
            coordinate.attrs["axis"] = "Z"
        return {dim: coordinate}

    def renamed(self, variable: xr.Variable, dim: str) -> xr.Variable:
        if TARGET not in variable.dims:
            return variable
        if self.is_field:
            return variable.isel({TARGET: 0})
        dims = [dim if each == TARGET else each for each in variable.dims]
        return xr.Variable(dims, variable.data, variable.attrs)


def joined(*parts: xr.Variable) -> xr.Variable:
    """Variables end to end along TARGET, in the dimension order of the widest."""
    parts = tuple(p if TARGET in p.dims else p.set_dims((TARGET, *p.dims)) for p in parts)
    widest = max(parts, key=lambda part: part.ndim)
    sizes = {dim: size for part in (widest, *parts) for dim, size in part.sizes.items()}
    shaped = [part.set_dims({**sizes, TARGET: part.sizes[TARGET]}) for part in parts]
    result: xr.Variable = xr.Variable.concat(shaped, TARGET, combine_attrs="drop")
    result.attrs = dict(widest.attrs)
    return result if result.chunks is None else result.chunk({TARGET: -1})
