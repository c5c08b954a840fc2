"""What models call their fluxes at the ground, and the units that those come in."""

import re

from sondekit.core.errors import InputError
from sondekit.core.units import conversion, is_convertible

DIFFUSE = "shortwave_diffuse"
# Names are in lower case, and all of them are downward and on a level surface.
_NAMES = {
    "shortwave": "ssrd msdwswrf avg_sdswrf sdswrf dswrf grad rsds swgdn asod_s"
    " surface_solar_radiation_downwards surface_downwelling_shortwave_flux_in_air"
    " surface_downwelling_shortwave_flux downward_short_wave_radiation_flux",
    "shortwave_direct": "fdir msdrswrf avg_sdirswrf aswdir_s rsdsdir"
    " total_sky_direct_solar_radiation_at_surface surface_direct_downwelling_shortwave_flux_in_air",
    DIFFUSE: "aswdifd_s rsdsdiff vddsf surface_diffuse_downwelling_shortwave_flux_in_air",
    "longwave": "strd msdwlwrf avg_sdlwrf sdlwrf dlwrf lwavr rlds lwgab athd_s"
    " surface_thermal_radiation_downwards surface_downwelling_longwave_flux_in_air"
    " surface_downwelling_longwave_flux downward_long_wave_radp_flux",
    "precipitation": "tp mtpr avg_tprate tprate prate apcp tot_prec pr prectotcorr prectot"
    " total_precipitation precipitation_rate precipitation_flux precipitation_amount"
    " precipitation_amount_acc lwe_precipitation_rate lwe_thickness_of_precipitation_amount",
}
_QUANTITIES = {name: flux for flux, names in _NAMES.items() for name in (flux, *names.split())}
#: The quantities that are fluxes.
QUANTITIES = tuple(_NAMES)
# MET Norway wraps a name, wgrib2 adds the level, and THREDDS adds the interval too.
_AFFIX = re.compile(r"^integral_of_|_wrt_time$|_surface(_\w+_(accumulation|average))?$")

#: ECMWF's sums, which may be of an hour, of the day so far, or of the run so far.
ECMWF_SUMS = re.compile(r"ssrd|strd|fdir|surface_\w+_downwards|total_sky_direct\w+")
ERA5_MEANS = re.compile(r"mtpr|msd(wsw|rsw|wlw)rf|avg_\w+")
SINCE_START = re.compile(r"integral_of_\w+|\w+_acc|tot_prec|a(swdir|swdifd|thd|sod)_s")
MERRA_MEANS = re.compile(r"prectot(corr)?|swgdn|lwgab")

#: The kinds of step that ECMWF's monthly means have in GRIB 1.
MONTHLY = ("avgad", "avgas", "avgfc", "avgid", "avgua", "avgia")

DOWNLOADS = {
    "shortwave": "ssrd (ERA5 and IFS) or DSWRF (NCEP)",
    "longwave": "strd (ERA5 and IFS) or DLWRF (NCEP)",
    "precipitation": "tp (ERA5 and IFS) or APCP (NCEP)",
}
# unit: what brings it to kg m-2 or J m-2, and whether it is that for each second
_WATER = {
    "kg m-2": (1.0, False),
    "m": (1e3, False),
    "kg m-2 s-1": (1.0, True),
    "m s-1": (1e3, True),
}
_ENERGY = {"J m-2": (1.0, False), "W m-2": (1.0, True)}


def flux_of(*names: str) -> str | None:
    """The flux that one of a variable's plain names stands for."""
    found = (_QUANTITIES.get(name) or _QUANTITIES.get(_AFFIX.sub("", name)) for name in names)
    return next(filter(None, found), None)


def preference(name: str) -> int:
    """Where a model has a flux twice, the name that is listed earlier counts."""
    return list(_QUANTITIES).index(name) if name in _QUANTITIES else len(_QUANTITIES)


def unit_of(flux: str, unit: str, what: str) -> tuple[float, bool]:
    """The factor to SI, and whether the unit is that of a rate."""
    known = _WATER if flux == "precipitation" else _ENERGY
    unit = re.sub(r" of water.*", "", unit)
    if unit in known:
        return known[unit]
    for target, (factor, is_rate) in known.items():
        if is_convertible(unit, target):
            return factor * conversion(unit, target, what)[0], is_rate
    raise InputError(f"{what} has the unit {unit!r}, and needs one such as {' or '.join(known)}.")
