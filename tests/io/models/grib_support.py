"""Single GRIB messages of constant fields, encoded by ecCodes."""

import eccodes
import numpy as np

BOX = {
    "Ni": 4,
    "Nj": 3,
    "latitudeOfFirstGridPointInDegrees": 47,
    "latitudeOfLastGridPointInDegrees": 46,
    "longitudeOfFirstGridPointInDegrees": 7.5,
    "longitudeOfLastGridPointInDegrees": 9,
    "iDirectionIncrementInDegrees": 0.5,
    "jDirectionIncrementInDegrees": 0.5,
}
T2M, Z, T, SP = ({"paramId": number} for number in (167, 129, 130, 134))


def message(value, sample="regular_ll_sfc_grib2", grid=BOX, **keys):
    """The keys are set in their order."""
    handle = eccodes.codes_grib_new_from_samples(sample)
    for key, each in {**grid, "dataDate": 20240115, "dataTime": 0, **keys}.items():
        eccodes.codes_set(handle, key, each)
    size = eccodes.codes_get(handle, "Ni") * eccodes.codes_get(handle, "Nj")
    eccodes.codes_set_values(handle, np.zeros(size) + value)
    data = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return data


def coded(category, number, /, **keys):
    """The keys of a parameter of GRIB 2."""
    return {**keys, "discipline": 0, "parameterCategory": category, "parameterNumber": number}


def over(steps, process):
    """The keys of a sum or a mean over steps such as "6-9"."""
    number = {"avg": 0, "accum": 1}[process]
    keys = {"productDefinitionTemplateNumber": 8, "typeOfStatisticalProcessing": number}
    return keys | {"stepRange": steps}


def write(path, *messages):
    path.write_bytes(b"".join(messages))
    return path


def corner(array):
    return np.squeeze(array.isel(x=0, y=0).values)
