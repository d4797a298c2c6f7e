"""The daily schedule."""

import dagster as dg

from opf_assets.defs.jobs import read_inputs
from opf_assets.defs.partitions import add_cases, case_key
from opf_assets.defs.resources import WorkingFolder
from opf_assets.workflows.pipeline_options import PipelineOptions
from opf_assets.workflows.plan import registered_sources


def daily_schedule(options: PipelineOptions) -> dg.ScheduleDefinition:
    @dg.schedule(
        job=read_inputs,
        cron_schedule=f"{options.daily_time.minute} {options.daily_time.hour} * * *",
        execution_timezone=options.time_zone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def daily_refresh(context: dg.ScheduleEvaluationContext, folder: WorkingFolder) -> list[dg.RunRequest]:
        """Read every case again and check its freshness. Days that lack bounds, or failed, then follow."""
        names = registered_sources(folder.home())
        add_cases(context.instance, names)
        return [dg.RunRequest(run_key=key, partition_key=key) for key in map(case_key, names)]

    return daily_refresh
