import numpy as np
import pytest
import xarray as xr
from support import no_compute, random_chunks, random_grid

import sondekit as sk


@pytest.mark.parametrize(
    ("celsius", "lowest", "highest"),
    [
        ([5, 1, -3, -7], 1250, 1250),
        ([-2, 2, 1, -1], 750, 2500),
        ([3, np.nan, -3, -5], 1250, 1250),
        ([0, -1, 0, np.nan], 500, 2000),
        ([-1, -2, -3, -4], np.nan, np.nan),
    ],
)
def test_the_freezing_level(celsius, lowest, highest):
    air = sk.profile(height=[500, 1000, 2000, 3000], temperature=(celsius, "degC"))
    np.testing.assert_allclose(sk.isotherm_height(air), lowest)
    np.testing.assert_allclose(sk.isotherm_height(air, crossing="highest"), highest)
    np.testing.assert_allclose(sk.isotherm_height(air, "32 degF", above="ground"), lowest - 500)


@pytest.mark.parametrize("compiled", ["always", "never"])
@pytest.mark.slow
def test_the_air_at_an_isotherm_has_its_temperature(monkeypatch, compiled):
    monkeypatch.setenv("SONDEKIT_COMPILE", compiled)
    grid = random_grid(3, dtype="f4")
    with no_compute():
        lazy = sk.isotherm_height(random_chunks(grid, 1), "270 K", crossing="highest")
    xr.testing.assert_identical(
        lazy.compute(), sk.isotherm_height(grid, "270 K", crossing="highest")
    )
    assert lazy.notnull().all()
    np.testing.assert_allclose(
        sk.to_levels(grid, height=lazy, above="sea").temperature, 270, atol=1e-3
    )
