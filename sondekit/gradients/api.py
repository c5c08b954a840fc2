"""horizontal_gradient, horizontal_diffusion and grid_skewness."""

import functools

import xarray as xr

from sondekit.core.derived import DERIVED, derive
from sondekit.core.errors import InputError, check_choice
from sondekit.core.profile_set import aligned, assemble, standardize
from sondekit.core.surface import check_surface
from sondekit.core.units import Quantity, quantity, split_unit
from sondekit.core.variables import LEVEL
from sondekit.gradients import operators
from sondekit.grid.crs import require_grid
from sondekit.grid.halos import map_with_halo
from sondekit.kernels.gradients import Scheme

SCHEMES = {scheme.name.lower(): scheme for scheme in Scheme}

_PRANDTL = 1 / 3


def horizontal_gradient(
    profiles: xr.Dataset,
    name: str,
    *,
    scheme: str = "true",
    earth_relative: bool = False,
    periodic: bool = False,
) -> xr.Dataset:
    """``d_dx`` and ``d_dy`` of a variable at the columns, per true metre. Level 0 is NaN.

    Parameters
    ----------
    name
        Any variable with levels, or one that :func:`derive` knows.
    scheme
        "coordinate" differences along the sloping level (WRF's diff_opt 1). "metric" corrects that
        by the level's slope times the vertical gradient (diff_opt 2). "true" brings both columns
        to one height first, as in Monthly Weather Review 149 (2021), 155-171.
    earth_relative
        East and north, rather than along the grid's axes.
    periodic
        The edges wrap. Otherwise they are one-sided.

    >>> import sondekit as sk
    >>> valley = sk.examples.valley()  # its air is at rest, so the true gradient is zero
    >>> true, sloping = (sk.horizontal_gradient(valley, "potential_temperature", scheme=scheme)
    ...                  for scheme in ("true", "coordinate"))
    >>> bool(abs(true.d_dx).max() < abs(sloping.d_dx).max() / 10)
    True
    """
    profiles, field = _field(profiles, name, scheme, "horizontal_gradient")
    parts = map_with_halo(
        functools.partial(operators.gradient, SCHEMES[scheme], earth_relative),
        profiles,
        [field, profiles.variables["height"]],
        has_levels=(True, True),
        halo=1,
        periodic=periodic,
    )
    ways = ("eastward", "northward") if earth_relative else ("along x", "along y")
    for part, way in zip(parts, ways, strict=True):
        part.attrs = _attributes(field, "m-1", f"gradient of {{}} {way}", name)
    options = (
        f"name={name!r}, scheme={scheme!r}, earth_relative={earth_relative}, periodic={periodic}"
    )
    variables = dict(zip(("d_dx", "d_dy"), parts, strict=True))
    return assemble(variables, profiles, without=(), product="gradients", sondekit_options=options)


def horizontal_diffusion(
    profiles: xr.Dataset,
    name: str,
    diffusivity: Quantity,
    *,
    scheme: str = "true",
    periodic: bool = False,
) -> xr.DataArray:
    """The tendency div(K grad f), with both derivatives by one scheme. Level 0 is NaN.

    ``diffusivity`` is one value or a field, in m2/s unless it has a unit, or a name.
    "smagorinsky" is K = 0.25^2 dx dy |deformation| for u and v and three times that for the rest,
    with the wind's gradients by "metric". "wrf" is that K as WRF's km_opt 4 limits it under
    diff_opt 2, which makes it much smaller over slopes. This is a diagnostic on output, and no
    change to WRF.
    """
    profiles, field = _field(profiles, name, scheme, "horizontal_diffusion")
    if 2 in (profiles.sizes["x"], profiles.sizes["y"]) and not periodic:
        raise InputError("horizontal_diffusion needs three columns along an axis, or just one.")
    height = profiles.variables["height"]
    if isinstance(diffusivity, str) and diffusivity[:1].isalpha():
        check_choice("diffusivity", diffusivity.lower(), ("smagorinsky", "wrf"))
        eddies = functools.partial(operators.smagorinsky, diffusivity.lower() == "wrf")
        wind = standardize(profiles, "u", "v").variables
        fields = [wind["u"], height, wind["v"]]
        (k,) = map_with_halo(
            eddies, profiles, fields, has_levels=(True,), halo=1, periodic=periodic
        )
        k = k if name in ("u", "v") else k / _PRANDTL
    else:
        k = _diffusivity(diffusivity, profiles)
    (tendency,) = map_with_halo(
        functools.partial(operators.diffusion, SCHEMES[scheme]),
        profiles,
        [field, height, k],
        has_levels=(True,),
        halo=2,
        periodic=periodic,
    )
    tendency.attrs = _attributes(field, "s-1", f"tendency of {{}} by {scheme} diffusion", name)
    return assemble({"tendency": tendency}, profiles, without=())["tendency"]


def grid_skewness(profiles: xr.Dataset, *, periodic: bool = False) -> xr.Dataset:
    """``level_shift``, the most levels that a column's stencil must cross, and ``terrain_slope``.

    Where the shift is 1 or more, WRF's own "metric" scheme starts to fail. The slope is in degrees.
    """
    profiles = _grid(profiles, "grid_skewness")
    fields = [profiles.variables["height"]]
    shift, slope = map_with_halo(
        operators.skewness, profiles, fields, has_levels=(False, False), halo=1, periodic=periodic
    )
    shift.attrs = {"units": "1", "long_name": "levels crossed by a horizontal difference"}
    slope.attrs = {"units": "degree", "long_name": "slope of the terrain"}
    return assemble({"level_shift": shift, "terrain_slope": slope}, profiles, product="maps")


def _grid(profiles: xr.Dataset, purpose: str) -> xr.Dataset:
    profiles = standardize(profiles, "height")
    require_grid(profiles, purpose)
    check_surface(profiles, "horizontal differences")
    if profiles.sizes[LEVEL] < 3:
        raise InputError(f"{purpose} needs the ground and at least two levels above it.")
    return profiles


def _field(
    profiles: xr.Dataset, name: str, scheme: str, purpose: str
) -> tuple[xr.Dataset, xr.Variable]:
    check_choice("scheme", scheme, SCHEMES)
    profiles = _grid(profiles, purpose)
    own = [str(key) for key, array in profiles.items() if LEVEL in array.dims]
    check_choice("name", name, dict.fromkeys([*own, *DERIVED]))
    return profiles, (profiles if name in own else derive(profiles, name)).variables[name]


def _diffusivity(value: Quantity, profiles: xr.Dataset) -> xr.Variable:
    numbers, unit = split_unit(value, "diffusivity")
    given = xr.DataArray(numbers).assign_attrs(units=unit or "m2 s-1")
    field = aligned(quantity(given, "m2 s-1", "diffusivity"), profiles, "diffusivity")
    if any(profiles.sizes.get(dim) != size for dim, size in field.sizes.items()):
        raise InputError(
            "diffusivity must be one value, or a DataArray on the profiles' dimensions."
        )
    if field.chunks is None and (field < 0).any():
        raise InputError("diffusivity must not be negative.")
    return field


def _attributes(field: xr.Variable, per: str, text: str, name: str) -> dict[str, str]:
    unit = str(field.attrs.get("units", "1"))
    return {
        "units": per if unit == "1" else f"{unit} {per}",
        "long_name": text.format(field.attrs.get("long_name", name)),
    }
