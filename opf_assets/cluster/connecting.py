"""Choosing where to solve: on this machine's cores, on a new local Dask cluster, or on an existing one."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from opf_assets.cluster.pool import Cores
from opf_assets.cluster.work import Cluster
from opf_assets.errors import InputError


@contextmanager
def open_cluster(workers: int | None = None, scheduler: str | None = None) -> Iterator[Cluster]:
    """A new local cluster of that many workers, or the one at that address, or else this machine's cores."""
    check_cluster(workers, scheduler)
    if workers is None and scheduler is None:
        yield Cores()
        return
    from opf_assets.cluster import dask_cluster

    with dask_cluster.local(workers) if workers else dask_cluster.existing(str(scheduler)) as cluster:
        yield cluster


def check_cluster(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and scheduler is not None:
        raise InputError("give workers for a new local cluster or a scheduler for an existing one, not both")
    if workers is not None and workers < 1:
        raise InputError(f"workers must be at least 1, not {workers}")
    if (workers, scheduler) != (None, None) and find_spec("distributed") is None:
        raise InputError(
            f"--{'workers' if workers else 'scheduler'} needs Dask: pip install 'opf-assets[dask]'. "
            "Without the option, the machine's cores are used without it."
        )
