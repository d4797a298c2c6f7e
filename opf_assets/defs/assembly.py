"""All the definitions, for one working folder."""

from dataclasses import asdict

import dagster as dg

from opf_assets.defs import assets, jobs
from opf_assets.defs.resources import SolverCluster, WorkingFolder
from opf_assets.defs.schedules import schedules
from opf_assets.defs.sensors import sensors
from opf_assets.defs.staleness import INPUTS
from opf_assets.watch import Watch
from opf_assets.workflows.home import Home
from opf_assets.workflows.pipeline.options import ClusterOptions, PipelineOptions


def build_definitions(home: Home, watch: Watch | None = None) -> dg.Definitions:
    """`watch` lets a caller in the same process follow and interrupt the solves."""
    options = PipelineOptions.of(home)
    return dg.Definitions(
        assets=[
            assets.cases,
            *map(assets.input_asset, INPUTS),
            assets.bounds,
            assets.schedules,
            assets.clique_cuts,
            assets.report,
        ],
        jobs=[jobs.read_inputs, jobs.bound_day, jobs.schedule_day, jobs.tighten_case, jobs.write_report],
        schedules=schedules(options),
        sensors=sensors(options),
        resources={
            "folder": WorkingFolder(path=str(home.root)),
            "cluster": SolverCluster(**asdict(home.section("cluster", ClusterOptions))),
            "watch": watch or Watch(),
        },
        executor=dg.in_process_executor,  # each run has a process already
    )
