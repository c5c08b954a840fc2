"""Telling WRF's output from the other files in the folder of a run."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

from sondekit.core.errors import InputError, listing, warn
from sondekit.io.netcdf import is_netcdf

_RUN_FILE = re.compile(
    r"namelist\..*|rsl\..*|README.*|Vtable.*|.*\.(exe|TBL|log)|[A-Z0-9_]+_DATA(_DBL)?"
    r"|(wrf(bdy|rst|lowinp|fdda|sfdda|xtrm|press|zlevels|chemi|firechemi|biochemi)"
    r"|met_em|geo_em)[_.].*"
)
_SIGN_OF_A_RUN = re.compile(r"namelist\.input|rsl\..*|wrfout_d\d\d.*")


def without_run_files(paths: Sequence[Path]) -> list[Path]:
    """The paths less the namelists, logs, tables and scripts that lie beside WRF output."""
    runs = {path.parent for path in paths if _SIGN_OF_A_RUN.fullmatch(path.name)}
    others = dict.fromkeys(path for path in paths if path.parent in runs and _is_no_input(path))
    if len(others) in (0, len(paths)):
        return list(paths)
    names = listing(path.name for path in others)
    warn(f"{len(others)} files of a WRF run hold no profiles, and are left out: {names}.")
    return [path for path in paths if path not in others]


def _is_no_input(path: Path) -> bool:
    if not path.is_file() or _RUN_FILE.fullmatch(path.name):
        return path.is_file()
    # Output that is damaged must still fail by its name.
    if path.name.startswith(("wrfout", "wrfinput")) or path.suffix == ".nc" or is_netcdf(path):
        return False
    from sondekit.io.soundings import read_soundings  # It is slow to load, and seldom needed here.

    try:
        with warnings.catch_warnings(action="ignore"):
            read_soundings(path, elevation=0)
    except InputError:
        return True
    return False
