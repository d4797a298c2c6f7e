"""`opf study` as a function."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Unpack

import pandas as pd

from opf_assets.api.arguments import (
    CaseLike,
    ForecastLike,
    FrameFiles,
    Options,
    inputs_for,
    job_for,
    reading_for,
)
from opf_assets.api.interrupts import holding_ctrl_c, unless_interrupted
from opf_assets.api.warehouse import Warehouse, working_in
from opf_assets.cluster.connecting import check_cluster
from opf_assets.watch import Watch
from opf_assets.workflows.bounding.inputs import read_studying
from opf_assets.workflows.bounding.study import Scope, open_study


@dataclass(frozen=True, eq=False)
class Study:
    """A study's rows of the views `study_ranking` and `bounds`."""

    study_id: str
    ranking: pd.DataFrame = field(repr=False)
    bounds: pd.DataFrame = field(repr=False)


def study(
    case: CaseLike,
    loads: ForecastLike | None = None,
    *,
    periods: Iterable[str] = (),
    first: str | None = None,
    last: str | None = None,
    n_1: bool = False,
    contingencies: ForecastLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    retry_failed: bool = False,
    progress: Callable[[str], None] | None = None,
    warehouse: Warehouse | None = None,
    **options: Unpack[Options],
) -> Study:
    """Bound every chosen period under every contingency, and rank them.

    With a warehouse the results are stored and the same call resumes; with none, nothing is kept.
    `primal` is off unless it is given.
    """
    check_cluster(workers, scheduler)
    options.setdefault("primal", False)
    with working_in(warehouse) as place:
        job = replace(
            job_for(place.home, place.database, case, options),
            watch=Watch(progress=progress) if progress else Watch(),
        )
        configured, reading = reading_for(place.home, options)
        with FrameFiles() as files:
            path = None if contingencies is None else files.path("contingencies", contingencies)
            inputs = inputs_for(files, job.case, loads, options)
            forecast, listed = read_studying(configured, job, inputs, reading, path)
        source = files.names.get(Path(path), str(path)) if path else ""
        labels = [periods] if isinstance(periods, str) else list(periods)
        opened = open_study(
            job, Scope(forecast, labels, first, last, n_1, listed, source), fresh, retry_failed
        )
        with holding_ctrl_c(job.watch):
            opened.finish(workers, scheduler)
        found = Study(
            opened.id,
            place.sql("SELECT * FROM study_ranking WHERE study_id = ? ORDER BY rank", [opened.id]),
            place.sql("SELECT * FROM bounds WHERE study_id = ? ORDER BY sequence", [opened.id]),
        )
    return unless_interrupted(job.watch, found)
