"""Computing lazy variables in portions, so that memory follows the chunk and not the job.

dask schedules each portion, on threads or on whatever Client is active. Left with a whole long
job, it may run ahead in time and hold every step's input. What later portions need too, such as a
terrain's valley floor, is kept for them. Horizons are too large for that, so a large map that needs
them goes tile by tile instead, each through all its times.
"""

import functools
import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sondekit.core.blocks import regions
from sondekit.core.steps import READS_HORIZONS
from sondekit.io.output import blame
from sondekit.io.output.sinks import Write, ZarrWriter
from sondekit.kernels.jit import Array

#: Given a variable's name and a block, something small to keep of it.
Summarize = Callable[[str, Array], Any]

_BLOCKS_A_THREAD, _MOST_PLACES = 2, 64
_MOST_TILES_KEPT = 4  # of a map that needs horizons
_MOST_KEPT = 2**29  # bytes in this process. A cluster's workers spill to their own disks.


class _Block(NamedTuple):
    name: str
    region: tuple[slice, ...]
    key: tuple[Any, ...]
    #: Where it starts along y and x, if the job goes tile by tile.
    tile: tuple[int, ...]


def stream(
    lazy: Mapping[str, Any],
    dims: Mapping[str, Sequence[Hashable]],
    write: Write,
    summarize: Summarize,
    advance: Callable[[int], object],
    path: Path,
) -> Iterator[tuple[str, tuple[slice, ...], Any]]:
    """Write every block to ``path``, and yield each one's variable, region and summary.

    ``advance`` hears of the blocks done.
    """
    import dask.base
    import dask.local
    import dask.optimization
    import dask.sizeof
    import dask.system
    from dask.highlevelgraph import HighLevelGraph

    if not lazy:
        return
    whole = dict(HighLevelGraph.merge(*(array.dask for array in lazy.values())))
    graph = dict(whole)
    compute: Any = dask.base.get_scheduler(collections=list(lazy.values()))
    client = getattr(compute, "__self__", None)
    threads = dask.config.get("num_workers", None) or dask.system.CPU_COUNT
    if client is not None:
        threads = sum(client.nthreads().values()) or threads
    local = compute.__module__ in ("dask.threaded", "dask.local")
    if local and threads == 1:  # A lone worker would idle while each task is handed to it.
        compute = dask.local.get_sync
    in_graph = local or isinstance(write, ZarrWriter)

    def store(block: _Block, values: Array) -> Any:
        summary = _store(path, write, summarize, block, values)
        advance(1)
        return summary

    portions = list(_portions(lazy, dims, _BLOCKS_A_THREAD * threads, whole_steps=in_graph))
    last_use = _last_uses(graph, [[block.key for block in blocks] for blocks in portions])
    tile_ends = {b.tile: n for n, blocks in enumerate(portions) for b in blocks if b.tile}
    kept: dict[Any, int] = {}  # the size of each
    for number, blocks in enumerate(portions):
        keys = [block.key for block in blocks]
        tasks = dask.optimization.cull(graph, keys)[0]
        if in_graph:
            function = store if local else functools.partial(_store, path, write, summarize)
            keys = [(f"store-{b.key[0]}", *b.key[1:], b.name) for b in blocks]
            tasks |= {
                k: (functools.partial(function, b), b.key)
                for k, b in zip(keys, blocks, strict=True)
            }
        has_room = sum(kept.values()) < _MOST_KEPT
        tile_end = tile_ends.get(blocks[-1].tile, 0)  # What one tile alone needs always has room.
        later = [k for k in tasks if last_use.get(k, 0) > number and k not in kept]
        shared = [k for k in later if has_room or last_use[k] <= tile_end]
        if client is None:
            results = compute(tasks, [*keys, *shared])
        else:  # What is shared stays on the workers, for as long as we hold its future.
            results = client.get(tasks, [*keys, *shared], sync=False)
            results = [*client.gather(results[: len(keys)]), *results[len(keys) :]]
        for key, value in zip(shared, results[len(keys) :], strict=True):
            if sum(kept.values()) < _MOST_KEPT or last_use[key] <= tile_end:
                graph[key], kept[key] = value, dask.sizeof.sizeof(value) if client is None else 0
        for key in [key for key in kept if last_use[key] <= number]:
            graph[key] = whole[key]
            del kept[key]
        yield from results[: len(keys)] if in_graph else map(store, blocks, results)
        advance(len(blocks) if in_graph and not local else 0)


def _last_uses(graph: Mapping[Any, Any], portions: Sequence[Sequence[Any]]) -> dict[Any, int]:
    """The last portion that needs each result, if that is not the one that computes it."""
    from dask.core import get_dependencies, istask

    first_use: dict[Any, int] = {}
    last_use = {}
    for number, keys in enumerate(portions):
        waiting = list(keys)
        while waiting:
            if (key := waiting.pop()) not in first_use:
                first_use[key] = number
                waiting += get_dependencies(graph, key)
            elif first_use[key] < number:
                last_use[key] = number
    # What the graph holds as a value, such as an open file, is not computed.
    return {key: number for key, number in last_use.items() if istask(graph[key])}


def _store(path: Path, write: Write, summarize: Summarize, block: _Block, values: Array) -> Any:
    with blame.writing(path):
        write(block.name, block.region, values)
    return block.name, block.region, summarize(block.name, values)


def _goes_by_tile(lazy: Mapping[str, Any]) -> bool:
    return any(
        math.prod(array.numblocks[-2:]) > _MOST_TILES_KEPT
        and any(layer.startswith(READS_HORIZONS) for layer in array.dask.layers)
        for array in lazy.values()
    )


def _portions(
    lazy: Mapping[str, Any], dims: Mapping[str, Sequence[Hashable]], least: int, whole_steps: bool
) -> Iterator[list[_Block]]:
    """Group the blocks by place, with ``least`` places or more. ``whole_steps`` go together."""
    widest = max(dims.values(), key=len)
    cut = [
        d
        for d in widest
        if any(d in dims[n] and a.numblocks[dims[n].index(d)] > 1 for n, a in lazy.items())
    ]
    across = [dim for dim in cut if dim in ("y", "x")] if _goes_by_tile(lazy) else []
    cut = list(dict.fromkeys([*across, *cut]))
    places: dict[tuple[int, ...], list[_Block]] = {}
    for name, array in lazy.items():
        for index, region in regions(array.chunks):
            starts = {dim: part.start for dim, part in zip(dims[name], region, strict=True)}
            place = tuple(starts.get(dim, 0) for dim in cut)
            block = _Block(name, region, (array.name, *index), place[: len(across)])
            places.setdefault(place, []).append(block)

    outer = sum(dim not in ("y", "x") for dim in cut) if whole_steps and not across else len(cut)
    portion: list[tuple[int, ...]] = []
    order = sorted(places)
    for place, following in itertools.zip_longest(order, order[1:]):
        portion.append(place)
        ends_step = following is None or following[:outer] != place[:outer]
        if following is None or len(portion) >= (least if ends_step else max(least, _MOST_PLACES)):
            yield [block for place in portion for block in places[place]]
            portion = []
