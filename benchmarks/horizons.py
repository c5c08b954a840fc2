"""Horizons and sky view: against openAMUNDSEN, on ten times the cells, and in bounded memory."""

import dask
import numpy as np
from openamundsen.terrain import sky_view_factor

import sondekit as sk
from benchmarks import inputs
from benchmarks.scale import peak
from benchmarks.timing import Row, best, seconds

ARC_SECOND = 1 / 3600
# The peer takes the same time for each of its 36 azimuths, and minutes for all. So it does three.
AZIMUTHS, TIMED = 36, 3


def measure(folder):
    small, large, huge = (
        inputs.write_terrain(folder / f"dem{size}.tif", size, size * ARC_SECOND)
        for size in (1000, 3163, 5000)
    )
    small, large = (sk.open_terrain(path).compute() for path in (small, large))
    heights = small.values.astype(float)
    sky_view_factor(np.ascontiguousarray(heights[:20, :20]), 30.0)  # which compiles it
    with dask.config.set(scheduler="synchronous"):
        (ours,) = best(lambda: describe(small), rounds=3)
        tenfold, peer = best(
            lambda: describe(large),
            lambda: sky_view_factor(heights, 30.0, azim_step=360 // TIMED + 10),
            rounds=1,
            warm=False,
        )
    peer *= AZIMUTHS / TIMED
    name = "Horizons and sky view of a million cells, against openAMUNDSEN's sky view"
    yield Row(name, peer / ours, "times faster", 20, 100, seconds(ours, peer), True)
    name = "The same for ten million cells"
    yield Row(name, tenfold / ours, "times a million", 15, None, seconds(tenfold, ours))
    memory, time = peak(folder / "described.nc", "terrain", huge)
    yield Row("`sondekit terrain`, 25 million cells", memory, "GB", 2, None, seconds(time))


def describe(terrain):
    sk.describe_terrain(terrain)[["horizon", "sky_view"]].persist()
