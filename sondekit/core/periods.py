"""Lengths of time, and the periods that they cut time into."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from sondekit.core.errors import InputError
from sondekit.kernels.jit import Array


def duration(value: Any, what: str) -> np.timedelta64:
    """A length of time, such as "1h" or "30min"."""
    try:
        if hasattr(value, "magnitude"):
            value = datetime.timedelta(seconds=value.m_as("s"))
        bare = isinstance(value, int | float) or str(value).replace(".", "").isdigit()
        length = pd.NaT if bare and not isinstance(value, np.timedelta64) else pd.Timedelta(value)
    except (ValueError, TypeError):
        length = pd.NaT
    if pd.isna(length) or length < pd.Timedelta(0):
        raise InputError(
            f"{what} must be a length of time, such as '1h' or '30min', not {value!r}."
        )
    return np.timedelta64(length.as_unit("ns").value, "ns")


def averaging_period(average: Any) -> np.timedelta64 | None:
    """The argument ``average``, which may be None."""
    period = None if average is None else duration(average, "average")
    if period is not None and not period:
        raise InputError("average must be longer than zero.")
    return period


def start_of(times: Array, period: np.timedelta64 | None) -> Array:
    """The start of the period of UTC that each time lies in. With no period, the times."""
    times = times.astype("datetime64[ns]")
    return times if period is None else times - (times - np.datetime64(0, "ns")) % period
