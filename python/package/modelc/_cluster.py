"""A sweep's shards as Dask tasks. Dask schedules them, and computes again any that a lost worker held."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, Protocol

from modelc import _core
from modelc._arguments import Options
from modelc._errors import InputError

# Enough chunks that threads finish together, and each large enough to keep the lanes full.
CHUNKS_PER_THREAD = 16
SMALLEST_CHUNK = 256


class Client(Protocol):
    """What is used of a `dask.distributed.Client`."""

    def nthreads(self) -> Any: ...
    def submit(self, func: Any, /, *args: Any, **kwargs: Any) -> Any: ...
    def gather(self, futures: Any, /) -> Any: ...
    def cancel(self, futures: Any, /) -> Any: ...


def sweep(model: _core.Model, options: Options, client: Client, chunks: int | None) -> _core.Output:
    if options["shard"] is not None or chunks is not None and chunks < 1:
        raise InputError("error: a sweep on a cluster takes no `shard`, and at least one chunk")
    points = model.sweep_size(options)
    # A cluster that scales on demand has no workers yet.
    threads = sum(client.nthreads().values()) or 16
    count = min(points, chunks or max(threads, min(points // SMALLEST_CHUNK, CHUNKS_PER_THREAD * threads)))
    # The model goes with each task: data that was scattered would be lost with its worker.
    stored, shared = model.store(), options | {"threads": options["threads"] or 1}
    futures = [client.submit(sweep_part, stored, shared | {"shard": (k + 1, count)}, pure=False) for k in range(count)]
    try:
        return model.join_sweep(options, client.gather(futures))
    except BaseException:
        client.cancel(futures)
        raise


def sweep_part(stored: str, options: Options) -> bytes:
    return _restored(stored).sweep_part(options)


@lru_cache(maxsize=8)
def _restored(stored: str) -> _core.Model:
    return _core.Model.restore(stored)
