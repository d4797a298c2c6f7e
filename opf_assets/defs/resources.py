"""What the assets are given: the working folder, and where to solve."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import dagster as dg

from opf_assets.defs.runs import claim
from opf_assets.errors import InputError, InputWarning, OpfError
from opf_assets.store.file.database import Unavailable
from opf_assets.workflows.bounding.bound import bound_periods
from opf_assets.workflows.home import Home
from opf_assets.workflows.pipeline.options import ClusterOptions, PipelineOptions
from opf_assets.workflows.pipeline.refresh import PeriodSolver

BAD_INPUT = "bad_input"  # in the metadata of a failure


class WorkingFolder(dg.ConfigurableResource):
    """The folder with the warehouse, the forecasts and opf.toml."""

    path: str

    def home(self) -> Home:
        return Home.at(self.path)

    @contextmanager
    def step(self, context: dg.AssetExecutionContext) -> Iterator[Home]:
        """Around an asset's body. It logs warnings, retries passing faults, and fails readably on others.

        A RetryPolicy would not do: it also retries a run that someone has cancelled.
        """
        home = self.home()
        claim(context.instance, context.run, home)
        try:
            with _warnings_logged(context.log):
                yield home
        except (Unavailable, OSError) as error:
            options = PipelineOptions.of(home)
            if context.retry_number >= options.retries:
                raise dg.Failure(str(error)) from None
            context.log.warning(f"will try again: {error}")
            raise dg.RetryRequested(
                options.retries, options.retry_seconds * 2**context.retry_number
            ) from error
        except OpfError as error:
            raise dg.Failure(str(error), {BAD_INPUT: isinstance(error, InputError)}) from None


class SolverCluster(dg.ConfigurableResource):
    """The Dask cluster on which backfills solve: the table [cluster] of opf.toml."""

    scheduler: str | None = None
    workers: int | None = None
    every_run: bool = False

    def options(self, run: dg.DagsterRun) -> ClusterOptions:
        """They name no cluster unless this run is to use it."""
        if self.every_run or "dagster/backfill" in run.tags:
            return ClusterOptions(self.scheduler, self.workers, self.every_run)
        return ClusterOptions()

    def solver(self, run: dg.DagsterRun) -> PeriodSolver:
        if (options := self.options(run)).is_set:
            return partial(bound_periods, workers=options.workers, scheduler=options.scheduler)
        return bound_periods


@contextmanager
def _warnings_logged(log: dg.DagsterLogManager) -> Iterator[None]:
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
            if issubclass(category, InputWarning):
                log.warning(str(message))
            usual(message, category, *where, **more)

        warnings.showwarning = show
        yield
