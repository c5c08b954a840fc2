"""Every method and operation still gives what release 26bafc9 gave, under the same names."""

import importlib
import pickle
from pathlib import Path

import numpy as np
import pytest
import released

import sondekit as sk

STORED = Path(__file__).parent / "stored"
JOBS = dict(released.jobs())
# Relative to a variable's largest value.
ROUNDING = {"f4": 2e-6, "f8": 1e-10}


@pytest.fixture(scope="module")
def recorded():
    with np.load(STORED / "results_26bafc9.npz") as archive:
        return dict(archive)


def test_every_recorded_job_is_run(recorded):
    assert set(recorded) == set(JOBS)


@pytest.mark.parametrize("name", JOBS)
def test_a_result_is_as_released(name, recorded):
    found = released.arrays(JOBS[name]())
    for key in recorded[name].dtype.names:
        expected = recorded[name][key]
        assert found[key].dtype == expected.dtype, key
        share = ROUNDING.get(expected.dtype.str[1:], 0)
        scale = np.abs(expected[np.isfinite(expected)]).max(initial=0)
        np.testing.assert_allclose(found[key], expected, rtol=0, atol=share * scale, err_msg=key)


@pytest.mark.parametrize("line", (STORED / "homes_26bafc9.txt").read_text().splitlines())
def test_a_public_name_still_imports_from_its_released_module(line):
    module, name, *public = line.split()
    thing = getattr(importlib.import_module(module), name)
    for path in public:
        owner = sk
        for part in path.split("."):
            owner = getattr(owner, part)
        assert owner is thing


def test_methods_pickled_by_the_release_load_and_run():
    methods = pickle.loads((STORED / "methods_26bafc9.pickle").read_bytes())
    assert methods.keys() == released.METHODS.keys()
    column = sk.examples.table(8)
    for name, method in methods.items():
        assert method == sk.methods.resolve(released.METHODS[name])
        again = pickle.loads(pickle.dumps(method))
        ours, fresh = (
            sk.downscale(column, 1300, method=m) for m in (again, released.METHODS[name])
        )
        assert ours.identical(fresh)
