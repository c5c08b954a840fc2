"""How memory, time and the graph grow with the job."""

import pickle
import shutil
import time

import netCDF4
import numpy as np

import sondekit as sk
from benchmarks import inputs
from benchmarks.timing import Row, python, seconds

PEAK = """
from sondekit.cli import main
assert main() == 0
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def peak(output, *words):
    """A command's peak memory in GB and its time, with its default chunks and threads."""
    output.unlink(missing_ok=True)
    start = time.perf_counter()
    kilobytes = int(python("-c", PEAK, *words, "-o", output))
    return kilobytes * 1024 / 1e9, time.perf_counter() - start


def measure(folder):
    output = folder / "out.nc"
    for times in (4, 40):
        sk.examples.make_wrf(folder / f"wrfout{times}", shape=(200, 200), levels=49, times=times)
    dem, patch = (inputs.write_terrain(folder / f"{n}.tif", n, 5.2) for n in (1000, 300))
    for name, *options in (
        ("downscale", "--terrain", dem),
        ("downscale", "--terrain", dem, "--method", "relief"),
        ("extrapolate", "--terrain", patch),
        ("levels", "--pressure", "800:100:50 hPa"),
    ):
        runs = [peak(output, name, folder / f"wrfout{n}", *options) for n in (4, 4, 40, 4, 40)]
        # The first run compiles. Of the others, the larger memory and the shorter time count.
        short, long = ((max(a[0], b[0]), min(a[1], b[1])) for a, b in (runs[1::2], runs[2::2]))
        job, sizes = (
            f"`sondekit {name}`{', relief' * ('relief' in options)}, 40 time steps against 4",
            f"{long[0]:.2f} GB / {short[0]:.2f} GB",
        )
        yield Row(job, long[0] / short[0], "times the memory", 1.3, None, sizes)
        yield Row(job, long[1] / short[1], "times the time", 10, None, seconds(long[1], short[1]))

    large = inputs.write_terrain(folder / "large.tif", 5000, 5.2)
    for method in ("drape", "relief"):
        words = ("downscale", folder / "wrfout4", "--terrain", large, "--method", method)
        memory, took = peak(output, *words)
        name = f"`sondekit downscale`, {method}, 25 million cells, 4 steps"
        yield Row(name, memory, "GB", 2, None, seconds(took))
    output.unlink()

    result = sk.downscale(sk.open_wrf(folder / "wrfout4"), large)
    graph = dict(result.__dask_graph__())
    yield Row(
        "the graph of that with drape",
        len(pickle.dumps(graph)) / 1e6,
        "MB",
        None,
        None,
        f"{len(graph):,} tasks",
    )
    yield many_files(folder)
    yield from one_long_sounding(folder)


def one_long_sounding(folder):
    many, long, output = folder / "igra.txt", folder / "long.csv", folder / "sondes.nc"
    inputs.write_igra(many, 3210, 120)
    rows = (f"{z},{1e5 * np.exp(-z / 8000)},{285 - z / 300}" for z in range(200, 21_080, 5))
    long.write_text("\n".join(["z (m),p (Pa),T (K)", *rows]))
    for name, *options in (
        ("levels", "--pressure", "850,700 hPa"),
        ("extrapolate", "--terrain", 0),
    ):
        *_, without, both = (  # The first two runs compile, which takes memory of its own.
            peak(output, name, *files, *options)[0] for files in 2 * [[many], [many, long]]
        )
        job = f"`sondekit {name}`, 3,210 soundings with one of 4,176 rows, against without it"
        sizes = f"{both:.2f} GB / {without:.2f} GB"
        yield Row(job, both / without, "times the memory", 1.9, None, sizes)


def many_files(folder, count=500):
    (folder / "many").mkdir()
    sk.examples.make_wrf(folder / "one", shape=(30, 30), levels=49)
    for hour in range(count):
        with netCDF4.Dataset(shutil.copy(folder / "one", folder / "many" / str(hour)), "a") as file:
            stamp = str(np.datetime64("2024-02-01T00:00:00") + np.timedelta64(hour, "h"))
            file["Times"][0] = np.frombuffer(stamp.replace("T", "_").encode(), "S1")
    start = time.perf_counter()
    assert sk.open_wrf(folder / "many").sizes["time"] == count
    took = time.perf_counter() - start
    return Row(
        f"`open_wrf`, {count} files", 1000 * took / count, "ms a file", None, None, seconds(took)
    )
