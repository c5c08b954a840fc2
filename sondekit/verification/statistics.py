"""Scores of differences, level by level."""

from collections.abc import Hashable, Sequence

import xarray as xr

from sondekit.core.errors import InputError
from sondekit.core.profile_set import assemble


def scores(
    differences: xr.Dataset, dim: str | Sequence[Hashable] = "sounding", *, extremes: bool = False
) -> xr.Dataset:
    """Each variable's scores over ``dim``, along the new dimension ``statistic``. NaN is skipped.

    They are ``count``, the mean ``md``, the mean absolute value ``mad``, the standard deviation
    ``sd`` (with n - 1) and the root mean square ``rmsd``. ``extremes`` adds the largest
    difference, ``max``, and the mean of the positive ones, ``mean_positive``.

    >>> import sondekit as sk
    >>> sk.scores(xr.Dataset({"u": ("sounding", [-1.0, 7.0])})).u.values.round(2)
    array([2.  , 3.  , 4.  , 5.66, 5.  ])
    """
    if isinstance(differences, xr.DataArray):
        differences = differences.to_dataset(name=differences.name or "difference")
    dims = [dim] if isinstance(dim, str) else list(dim)
    if absent := [each for each in dims if each not in differences.dims]:
        found = ", ".join(map(str, differences.dims))
        raise InputError(f"scores: there is no dimension {absent[0]!r}, only: {found}.")
    variables, table = {}, {}
    for name, array in differences.items():
        if not set(dims) <= set(array.dims):
            continue
        values = array.variable
        count = values.count(dims)

        def mean(terms: xr.Variable, size: xr.Variable = count) -> xr.Variable:
            divisor: xr.Variable = size.where(size > 0)
            return terms.sum(dims) / divisor

        table = {
            "count": count,
            "md": mean(values),
            "mad": mean(abs(values)),
            "sd": mean((values - mean(values)) ** 2, count - 1) ** 0.5,
            "rmsd": mean(values**2) ** 0.5,
        }
        if extremes:
            table["max"] = values.fillna(-float("inf")).max(dims).where(count > 0)
            table["mean_positive"] = mean(values.where(values > 0), (values > 0).sum(dims))
        stacked = xr.Variable.concat(list(table.values()), "statistic", combine_attrs="drop")
        variables[name] = stacked.astype(values.dtype if values.dtype.kind == "f" else float)
        variables[name].attrs = dict(array.attrs) or {"long_name": f"scores of {name}"}
    return assemble(
        variables, differences, coords={"statistic": list(table)}, without=dims, product="scores"
    )
