import numpy as np
import pytest

import sondekit as sk


def test_a_section_runs_from_one_place_to_the_other(wrf):
    ends = [wrf.isel(x=i, y=j) for i, j in ((1, 2), (9, 8))]
    start, end = ((float(cell.latitude), float(cell.longitude)) for cell in ends)
    section = sk.cross_section(wrf, start, end)
    assert float(section.distance[-1]) == pytest.approx(30_000, rel=5e-3)  # 8 by 6 cells of 3 km
    for cell, point in zip(ends, (0, -1), strict=True):
        np.testing.assert_allclose(
            section.temperature.isel(point=point), cell.temperature, atol=0.01
        )
    ax = sk.plot.cross_section(wrf, start=start, end=end).axes[0]
    assert (ax.get_xlabel(), ax.get_title()[:9]) == ("distance (km)", "from 46.4")
    with pytest.raises(sk.InputError, match="both start and end"):
        sk.plot.cross_section(wrf, start=start)
