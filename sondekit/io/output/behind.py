"""Writing on a thread of its own, so that no thread that could compute waits for the file."""

import collections
import contextlib
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor

from sondekit.io.output.sinks import Write
from sondekit.kernels.jit import Array

_MOST_WAITING = 2**25  # bytes


@contextlib.contextmanager
def writing_behind(write: Write) -> Iterator[Write]:
    """A writer that returns at once, unless too much is waiting. A failure is raised later."""
    waiting: collections.deque[tuple[Future[None], int]] = collections.deque()
    turn, writer = threading.Lock(), ThreadPoolExecutor(1)

    def submit(name: str, region: tuple[slice, ...], block: Array) -> None:
        with turn:
            while waiting and (
                waiting[0][0].done() or sum(size for _, size in waiting) > _MOST_WAITING
            ):
                waiting.popleft()[0].result()
            waiting.append((writer.submit(write, name, region, block), block.nbytes))

    try:
        yield submit
        for written, _ in waiting:
            written.result()
    finally:
        writer.shutdown(cancel_futures=True)
