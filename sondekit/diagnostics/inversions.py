"""The inversion at the foot of each column."""

import dataclasses
from typing import Any

import xarray as xr

from sondekit.core.apply import Output, apply_kernel
from sondekit.core.errors import InputError, check_choice
from sondekit.core.profile_set import assemble, standardize, variables_of
from sondekit.core.surface import check_surface
from sondekit.core.variables import described
from sondekit.kernels.moving.loop import find_inversions
from sondekit.methods import ARL, resolve

INVERSION = ("inversion_depth", "inversion_strength", "inversion_lapse_rate", "lapse_rate_above")


def find_inversion(profiles: xr.Dataset, method: ARL | None = None, **options: Any) -> xr.Dataset:
    """Each column's surface-based inversion, as the ARL method finds it.

    The inversion starts at the ground, and ends under the first layer whose lapse rate is over
    ``inversion_threshold``. The result holds ``inversion_depth`` and ``inversion_strength``
    (both 0 without one), ``inversion_lapse_rate`` and ``lapse_rate_above``. Options are those of
    :class:`ARL`, given one by one or as ``method``.

    >>> import sondekit as sk
    >>> round(float(sk.find_inversion(sk.examples.table(8)).inversion_depth), 1)
    82.4
    """
    base = resolve(method or "arl")
    if not isinstance(base, ARL):
        raise InputError(f"find_inversion: method must be an ARL, not {method!r}.")
    for option in options:
        check_choice("find_inversion", option, vars(base))
    chosen = dataclasses.replace(base, **options)
    profiles = standardize(profiles, "height", "temperature")
    check_surface(profiles, "surface-based inversions")
    found = apply_kernel(
        find_inversions,
        variables_of(profiles, "height", "pressure", "temperature"),
        dict.fromkeys(INVERSION, Output()),
        chosen.search(),
    )
    variables = {name: described(name, variable) for name, variable in found.items()}
    return assemble(variables, profiles, product="inversions")
