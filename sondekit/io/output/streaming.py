"""Computing lazy variables in portions, so that memory follows the chunk and not the job.

dask schedules each portion, on threads or on whatever Client is active. Left with a whole long
job, it may run ahead in time and hold every step's input.
"""

import functools
import itertools
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sondekit.core.blocks import STATIC, regions
from sondekit.io.output.sinks import Write, ZarrWriter
from sondekit.kernels.jit import Array

#: Given a variable's name and a block, something small to keep of it.
Summarize = Callable[[str, Array], Any]

_BLOCKS_A_THREAD = 2
_MOST_KEPT = 2**28  # bytes of what all time steps share


class _Block(NamedTuple):
    name: str
    region: tuple[slice, ...]
    key: tuple[Any, ...]


def stream(
    lazy: Mapping[str, Any],
    dims: Mapping[str, Sequence[Hashable]],
    write: Write,
    summarize: Summarize,
    advance: Callable[[int], object],
) -> Iterator[Any]:
    """Write every block, and yield each one's summary. ``advance`` hears of the blocks done."""
    import dask.base
    import dask.local
    import dask.optimization
    import dask.system
    from dask.highlevelgraph import HighLevelGraph

    if not lazy:
        return
    graph = dict(HighLevelGraph.merge(*(array.dask for array in lazy.values())))
    compute: Any = dask.base.get_scheduler(collections=list(lazy.values()))
    client = getattr(compute, "__self__", None)
    threads = dask.config.get("num_workers", None) or dask.system.CPU_COUNT
    if client is not None:
        threads = sum(client.nthreads().values()) or threads
    local = compute.__module__ in ("dask.threaded", "dask.local")
    if local and threads == 1:  # A lone worker would idle while each task is handed to it.
        compute = dask.local.get_sync
    in_graph, kept = local or isinstance(write, ZarrWriter), 0

    def store(block: _Block, values: Array) -> Any:
        summary = _store(write, summarize, block, values)
        advance(1)
        return summary

    for blocks in _portions(lazy, dims, _BLOCKS_A_THREAD * threads, whole_steps=in_graph):
        keys = [block.key for block in blocks]
        tasks = dask.optimization.cull(graph, keys)[0]
        if not in_graph:
            yield from map(store, blocks, compute(tasks, keys))
            continue
        function = store if local else functools.partial(_store, write, summarize)
        stores = {
            (f"store-{b.key[0]}", *b.key[1:], b.name): (functools.partial(function, b), b.key)
            for b in blocks
        }
        shared = [k for k in tasks if local and kept < _MOST_KEPT and _is_static(k, tasks[k])]
        results = compute(tasks | stores, [*stores, *shared])
        for key, values in zip(shared, results[len(stores) :], strict=True):
            if isinstance(values, np.ndarray) and kept < _MOST_KEPT:
                graph[key], kept = values, kept + values.nbytes
        yield from results[: len(stores)]
        advance(0 if local else len(blocks))


def _is_static(key: Any, task: Any) -> bool:
    """Whether a task is still to be computed, and its result serves later portions as well."""
    return isinstance(key, tuple) and key[0].startswith(STATIC) and not isinstance(task, np.ndarray)


def _store(write: Write, summarize: Summarize, block: _Block, values: Array) -> Any:
    write(block.name, block.region, values)
    return summarize(block.name, values)


def _portions(
    lazy: Mapping[str, Any], dims: Mapping[str, Sequence[Hashable]], least: int, whole_steps: bool
) -> Iterator[list[_Block]]:
    """All variables' blocks at ``least`` so many places, and perhaps to a time step's end."""
    widest = max(dims.values(), key=len)
    cut = [
        d
        for d in widest
        if any(d in dims[n] and a.numblocks[dims[n].index(d)] > 1 for n, a in lazy.items())
    ]
    places: dict[tuple[int, ...], list[_Block]] = {}
    for name, array in lazy.items():
        for index, region in regions(array.chunks):
            starts = {dim: part.start for dim, part in zip(dims[name], region, strict=True)}
            place = tuple(starts.get(dim, 0) for dim in cut)
            places.setdefault(place, []).append(_Block(name, region, (array.name, *index)))

    outer = sum(dim not in ("y", "x") for dim in cut) if whole_steps else len(cut)
    portion: list[tuple[int, ...]] = []
    for _, step in itertools.groupby(sorted(places), key=lambda place: place[:outer]):
        portion += step
        if len(portion) >= least:
            yield [block for place in portion for block in places[place]]
            portion = []
    if portion:
        yield [block for place in portion for block in places[place]]
