"""The daily schedule, and the weekly one that is off until someone switches it on."""

import dagster as dg

from opf_assets.defs.jobs import read_inputs, tighten_case
from opf_assets.defs.partitions import add_cases, case_key
from opf_assets.defs.resources import WorkingFolder
from opf_assets.workflows.pipeline.folder import registrations
from opf_assets.workflows.pipeline.options import WEEKDAYS, PipelineOptions


def schedules(options: PipelineOptions) -> list[dg.ScheduleDefinition]:
    at = f"{options.daily_time.minute} {options.daily_time.hour}"

    @dg.schedule(
        job=read_inputs,
        cron_schedule=f"{at} * * *",
        execution_timezone=options.zone.key,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def daily_refresh(context: dg.ScheduleEvaluationContext, folder: WorkingFolder) -> list[dg.RunRequest]:
        """Read every case again and check its freshness. Days that lack bounds, or failed, then follow."""
        return _run_for_each_case(context, folder)

    @dg.schedule(
        job=tighten_case,
        cron_schedule=f"{at} * * {WEEKDAYS.index(options.tighten_day.lower())}",
        execution_timezone=options.zone.key,
        default_status=dg.DefaultScheduleStatus.STOPPED,
    )
    def weekly_tighten(context: dg.ScheduleEvaluationContext, folder: WorkingFolder) -> list[dg.RunRequest]:
        """Spend time on stronger cuts for every case."""
        return _run_for_each_case(context, folder)

    return [daily_refresh, weekly_tighten]


def _run_for_each_case(context: dg.ScheduleEvaluationContext, folder: WorkingFolder) -> list[dg.RunRequest]:
    names = registrations(folder.home())
    add_cases(context.instance, names)
    return [dg.RunRequest(run_key=key, partition_key=key) for key in map(case_key, names)]
