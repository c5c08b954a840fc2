"""Threads and worker processes give one result, even when a worker dies."""

import functools
import os
import signal
import types
from concurrent.futures import ThreadPoolExecutor

import dask
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from support import reopened

import sondekit as sk
from sondekit.extrapolation import finer_grid
from sondekit.terrain import valley_floor

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    listening = {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options, **listening) as cluster:
        yield cluster


@pytest.fixture
def job(files, monkeypatch):
    monkeypatch.setattr(finer_grid, "_CHUNK_OF_PROFILES", 8000)
    return sk.extrapolate(
        sk.open_wrf(files / "wrfout", chunks={"time": 1, "y": 5}), files / "dem.tif"
    )


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_one_thread_several_and_a_cluster_agree(job, cluster, tmp_path, suffix):
    tallies = []
    for threads in (1, 3):
        with dask.config.set(num_workers=threads):
            tallies.append(sk.save(job, tmp_path / f"{threads}{suffix}"))
    with Client(cluster):
        tallies.append(sk.save(job, tmp_path / f"cluster{suffix}"))
        computed = job.compute()
    assert tallies[0] == tallies[1] == tallies[2]
    assert tallies[0].branches.total() == job.branch.size
    one, *others = (reopened(tmp_path / f"{name}{suffix}") for name in (1, 3, "cluster"))
    xr.testing.assert_equal(one, computed)
    for other in others:
        xr.testing.assert_identical(one, other)


def test_a_command_takes_a_schedulers_address(run, files, cluster):
    words = ("gradient", files / "wrfout", "--variable", "u", "-o")
    before = cluster.scheduler.n_tasks
    assert run(*words, "there.nc", "--scheduler", cluster.scheduler_address)[0] == 0
    assert cluster.scheduler.n_tasks > before
    assert run(*words, "here.nc")[0] == 0
    xr.testing.assert_identical(xr.load_dataset("there.nc"), xr.load_dataset("here.nc"))


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_a_worker_killed_in_mid_run_changes_nothing(job, cluster, tmp_path, suffix):
    mark, tester = tmp_path / "killed", os.getpid()

    def die_once(block, block_id=None):
        if block_id == (1, 0, 0, 0) and os.getpid() != tester and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    doomed = job.assign(u=job.u.copy(data=job.u.data.map_blocks(die_once, meta=job.u.data._meta)))
    with Client(cluster):
        sk.save(doomed, tmp_path / f"out{suffix}")
    assert mark.exists()
    xr.testing.assert_equal(reopened(tmp_path / f"out{suffix}"), job.compute())


class Counted:
    """A task that leaves a mark in a file, in whichever process it runs."""

    def __init__(self, path, function, *arguments):
        self.path, self.function = path, functools.partial(function, *arguments)

    def __call__(self, *blocks):
        with self.path.open("a") as file:
            file.write(".")
        return self.function(*blocks)


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
@pytest.mark.parametrize("scheduler", ["synchronous", "threads", "cluster", "executor"])
def test_twelve_steps_on_four_tiles_find_the_floor_four_times(
    scheduler, suffix, wrf, files, cluster, tmp_path, monkeypatch
):
    def counted(function, *arguments):
        make = functools.partial(Counted, tmp_path / "marks")
        return (make if function is valley_floor._floor else functools.partial)(
            function, *arguments
        )

    monkeypatch.setattr(valley_floor, "functools", types.SimpleNamespace(partial=counted))
    monkeypatch.setattr(finer_grid, "_CHUNK_OF_MAPS", 625)
    steps = xr.concat([wrf] * 6, "time").assign_coords(time=range(12)).chunk(time=1)
    maps = sk.downscale(steps, files / "dem.tif", method="relief")
    assert maps.temperature.data.numblocks == (12, 2, 2)
    with ThreadPoolExecutor(2) as pool:
        chosen = pool if scheduler == "executor" else scheduler
        with Client(cluster) if scheduler == "cluster" else dask.config.set(scheduler=chosen):
            sk.save(maps, tmp_path / f"maps{suffix}")
    assert (tmp_path / "marks").read_text() == "...."
    xr.testing.assert_equal(reopened(tmp_path / f"maps{suffix}"), maps.compute())
