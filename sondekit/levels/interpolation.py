"""Every variable of a profile set along one kind of target."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from sondekit.core.apply import Along, apply_kernel
from sondekit.core.categories import warn_of_categories
from sondekit.core.derived import DEPARTURE, derivable, with_derived, without_derived
from sondekit.core.profile_set import variables_of
from sondekit.core.targets import Targets
from sondekit.core.variables import LEVEL, STATE, described
from sondekit.hydrostatic.profiles import apply_law
from sondekit.kernels.vertical.below import fill_below_ground
from sondekit.kernels.vertical.hydrostatic import Flat
from sondekit.kernels.vertical.laws import LAWS
from sondekit.kernels.vertical.levels import OTHERS, interpolate_columns
from sondekit.kernels.vertical.tile import Axis
from sondekit.levels.surface_wind import logarithmic

#: The dimension of layers' edges, which are one more than their targets.
EDGE = "__edge"

_AIR = STATE[:4]
_FROM_COMPONENTS = ("wind_speed", "wind_direction")

Variables = dict[str, xr.Variable]


@dataclass(frozen=True)
class Interpolator:
    """Results lie along TARGET, and leave out the variable that the targets are of."""

    profiles: xr.Dataset
    axis: Axis
    #: Where heights on pressure come from: "linear", "hypsometric" or a law's name.
    heights: str = "linear"
    #: How the wind goes with height under the first level: "linear" or "log".
    wind: str = "linear"

    def __call__(self, targets: xr.Variable, edges: xr.Variable | None = None) -> Variables:
        """Values at the targets or, with edges, means of the layers that the targets label."""
        profiles, by_pressure = self.profiles, self.axis == Axis.PRESSURE
        winds = [name for name in derivable(profiles) if name in _FROM_COMPONENTS]
        profiles = without_derived(profiles, winds)
        names = [
            str(name)
            for name, array in profiles.items()
            if LEVEL in array.dims and array.dtype.kind in "fiub"
        ]
        warn_of_categories({name: profiles.variables[name] for name in names})
        own = {Axis.PRESSURE: "pressure", Axis.ABOVE_SEA: "height"}.get(self.axis)
        names = [name for name in names if name != own]
        others = [name for name in names if name not in _AIR]
        other = "height" if by_pressure else "pressure"
        hypsometric = other in names and (not by_pressure or self.heights == "hypsometric")
        wanted = Targets(targets)

        results: Variables = {}
        for first in range(0, max(len(others), 1), OTHERS):
            group = (others[first : first + OTHERS] + [""] * OTHERS)[:OTHERS]
            slots = {f"{n}": name for n, name in enumerate([*_AIR, *group])}
            fresh = {n for n, name in slots.items() if name in names and name not in results}
            inputs = variables_of(profiles, *slots.values())
            found = apply_kernel(
                interpolate_columns,
                [*inputs, wanted.operand, None if edges is None else Along(edges, EDGE)],
                {n: wanted.output if n in fresh else None for n in slots},
                int(self.axis),
                hypsometric and first == 0,
            ) if fresh else {}  # fmt: skip
            results |= {slots[n]: variable for n, variable in found.items()}

        if by_pressure and self.heights in LAWS:
            results["height"] = apply_law(profiles, wanted, self.heights, flat=Flat.MERGES)[
                "height"
            ]
        if self.wind == "log" and not by_pressure:
            above = targets - self.ground("height") if self.axis == Axis.ABOVE_SEA else targets
            z = profiles.variables["height"]
            for name in {"u", "v"} & set(results):
                results[name] = logarithmic(z, profiles.variables[name], above, results[name])
        if "height_above_ground" in results and "height" in results:
            results["height_above_ground"] = results["height"] - self.ground("height")
        results |= _derived(results, winds)
        results = {str(name): results[str(name)] for name in self.profiles if name in results}
        for name, variable in results.items():
            variable.attrs = dict(self.profiles[name].attrs)
        return results

    def ground(self, name: str) -> xr.Variable:
        return self.profiles.variables[name].isel({LEVEL: 0})

    def filled(self, results: Variables, targets: xr.Variable, scheme: str) -> Variables:
        """Results with values at the pressures under the ground, and a flag that says which."""
        wanted = Targets(targets)
        fills = apply_kernel(
            fill_below_ground,
            [*variables_of(self.profiles, *_AIR), wanted.operand],
            dict.fromkeys(("height", "temperature"), wanted.output),
            scheme == "ecmwf",
        )
        under = fills["height"].notnull()
        again = [name for name in derivable(self.profiles) if name != "height_above_ground"]
        fills |= {name: self.ground(name) for name in results if name not in fills}
        surface = without_derived(self.profiles.isel({LEVEL: 0}), again)
        fills |= {str(n): a.variable for n, a in surface.items() if str(n).startswith(DEPARTURE)}
        fills["height_above_ground"] = fills["height"] - self.ground("height")
        fills |= _derived(fills | {"pressure": targets.astype(fills["height"].dtype)}, again)

        merged = {name: value.where(~under, fills[name]) for name, value in results.items()}
        for name, variable in merged.items():
            variable.attrs = results[name].attrs
        merged["below_ground"] = under.astype("i1")
        merged["below_ground"].attrs = {
            "long_name": f"filled under the ground, by the {scheme} scheme",
            "flag_values": np.array([0, 1], "i1"),
            "flag_meanings": "not_filled filled",
        }
        return merged


def _derived(variables: Variables, names: list[str]) -> Variables:
    if not names:
        return {}
    state = {name: described(name, variables[name]) for name in STATE if name in variables}
    state |= {name: v for name, v in variables.items() if name.startswith(DEPARTURE)}
    result = with_derived(xr.Dataset(state), names)
    return {name: result.variables[name] for name in names}
