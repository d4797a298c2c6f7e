"""The assets."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import dagster as dg

from opf_assets.cluster import spares
from opf_assets.defs import errands, metadata
from opf_assets.defs.checks import check_bounds, check_inputs, check_schedules, check_specs, errors
from opf_assets.defs.partitions import CASE_DAYS, CASES, add_days, case_and_day_of, case_of, day_key
from opf_assets.defs.resources import SolverCluster, WorkingFolder
from opf_assets.defs.runs import cancellable
from opf_assets.defs.staleness import (
    CODE_VERSION,
    CODE_VERSION_TAG,
    DATA_VERSION_TAG,
    INPUTS,
    LOADS,
    STATE,
    bounds_version,
    case_version,
    changed_days,
    input_version,
    schedules_version,
)
from opf_assets.errors import InputError, OpfError
from opf_assets.store.records import Origin, Summary
from opf_assets.store.schedules.records import ScheduleSummary
from opf_assets.watch import Watch
from opf_assets.workflows.pipeline.backlog import Backlog
from opf_assets.workflows.pipeline.checks import failures, named
from opf_assets.workflows.pipeline.intake import take_in
from opf_assets.workflows.pipeline.options import is_scheduled
from opf_assets.workflows.pipeline.problems import report_state
from opf_assets.workflows.pipeline.refresh import bound_day, tighten_registered
from opf_assets.workflows.pipeline.schedule import schedule_day

Events = Iterator[Any]  # materializations and check results; Dagster would read a union as an output type

_GROUP = "opf"  # one only, since the UI folds several
_INPUT: dict[str, Any] = {"group_name": _GROUP, "kinds": {"duckdb"}, "code_version": CODE_VERSION}
_INPUTS = {
    LOADS: "The demand in each period of a day. With no forecast, the case's own.",
    "availability": "The MW that each unit can give in each period of a day.",
    "commitment": "Which units run in each period of a day.",
    "branches": "The planned outages and ratings of branches in each period of a day.",
    "dispatch": "Your own dispatch in each period of a day, to be rated against the bounds.",
}
_BOUNDS = {
    "cut_sets": ("The case's pool of cuts, which warms each later solve.", ["cases", *INPUTS]),
    "primal_bounds": ("The cost of a checked AC-feasible dispatch.", ["cases", *INPUTS]),
    "lower_bounds": ("A certified lower bound on the cost, or a proof of infeasibility.", ["cut_sets"]),
    "gaps": ("How far the dispatch can be from optimal.", ["lower_bounds", "primal_bounds"]),
}


class Reading(dg.Config):
    complete: list[str] = []  # noqa: RUF012  (SHA-256 of files to read without waiting for them to settle)


@dg.asset(partitions_def=CASES, check_specs=check_specs(CASES, "cases"), output_required=False, **_INPUT)
def cases(context: dg.AssetExecutionContext, config: Reading, folder: WorkingFolder) -> Events:
    """A registered case as its file stands. Reading it also takes in the forecasts of its folder."""
    with folder.step(context) as home:
        intake = take_in(home, case_of(context.partition_key), config.complete)
        backlog, schemas = intake.backlog, metadata.schemas(home)
        for message in intake.unfinished:
            context.log.warning(message)
        add_days(context.instance, backlog.days)
        for asset in INPUTS:
            _record_changed_days(context, backlog, asset, schemas[asset])
        yield _result("cases", case_version(backlog), metadata.case_facts(backlog) | schemas["cases"])
        yield from check_inputs(home, intake)
        if intake.problems:
            raise InputError("\n".join(intake.problems))


def input_asset(asset: str) -> dg.AssetsDefinition:
    @dg.asset(name=asset, description=_INPUTS[asset], partitions_def=CASE_DAYS, **_INPUT)
    def read(
        context: dg.AssetExecutionContext, config: Reading, folder: WorkingFolder
    ) -> dg.MaterializeResult:
        name, day = case_and_day_of(context.partition_key)
        with folder.step(context) as home:
            intake = take_in(home, name, config.complete)
            if intake.problems:
                raise InputError("\n".join(intake.problems))
            facts = metadata.input_facts(intake.backlog.day(day), asset) | metadata.schemas(home)[asset]
            return _result(asset, input_version(intake.backlog, day, asset), facts)

    return read


_BOUND_SPECS = [
    dg.AssetSpec(
        key,
        description=text,
        deps=deps,
        partitions_def=CASE_DAYS,
        kinds={"duckdb"},
        code_version=CODE_VERSION,
    )
    for key, (text, deps) in _BOUNDS.items()
]


@dg.multi_asset(
    specs=_BOUND_SPECS,
    can_subset=True,
    check_specs=check_specs(CASE_DAYS, "lower_bounds", "primal_bounds", "gaps"),
    group_name=_GROUP,
)
def bounds(
    context: dg.AssetExecutionContext,
    folder: WorkingFolder,
    cluster: SolverCluster,
    watch: dg.ResourceParam[Watch],
) -> Events:
    """One step, since both sides of a result and its cuts are committed together."""
    name, day = case_and_day_of(context.partition_key)
    with folder.step(context) as home:
        origin = Origin(dagster_run_id=context.run.run_id)
        solver = cluster.solver(context.run)
        with cancellable(watch):
            results = bound_day(
                home, name, day, origin, watch, lambda one: context.log.info(_in_brief(one)), solver
            )
        verdicts = check_bounds(home, results)
        faults = failures([one for side in results.sides for one in side.solved])
        faults += errors(verdicts)
        facts, schemas = metadata.bound_facts(results), metadata.schemas(home)
        for key in (key for key in _BOUNDS if dg.AssetKey(key) in context.selected_asset_keys):
            if not (faults and key == "gaps"):  # so the day stays out of date
                yield _result(key, bounds_version(results.backlog, day), facts[key] | schemas[key])
        selected = {check.name for check in context.selected_asset_check_keys}
        yield from (one for one in verdicts if one.check_name in selected)
        if faults:
            raise OpfError(metadata.listing(faults))


@dg.asset(
    deps=["cases", *INPUTS],
    partitions_def=CASE_DAYS,
    check_specs=check_specs(CASE_DAYS, "schedules"),
    output_required=False,
    **_INPUT,
)
def schedules(
    context: dg.AssetExecutionContext,
    folder: WorkingFolder,
    cluster: SolverCluster,
    watch: dg.ResourceParam[Watch],
) -> Events:
    """The day as one problem, from the state in which the day before ends. It needs `schedule = true`."""
    name, day = case_and_day_of(context.partition_key)
    with folder.step(context) as home:
        if not is_scheduled(home, name):
            raise InputError(f"to schedule {name}, set schedule = true under [pipeline] in opf.toml")
        origin, where = Origin(dagster_run_id=context.run.run_id), cluster.options(context.run)
        with cancellable(watch):
            results = schedule_day(
                home, name, day, origin, watch, lambda one: context.log.info(_in_brief(one)), where
            )
        if results.days and not results.answers:  # a backfill's range may cover days with no period
            why = [one.fault or "its files changed during the run" for one in results.days]
            raise InputError(f"{day} cannot be scheduled: {metadata.listing(why)}")
        verdicts = check_schedules(home, results)
        faults = [
            f"{named(one)} has no answer: {one.message or 'none was found, and none is ruled out'}"
            for side in results.sides
            for one in side.answers
            if one.outcome == "unknown"
        ]
        faults += errors(verdicts)
        if results.answers and not faults:  # or else the day stays out of date
            facts = metadata.schedule_facts(results) | metadata.schemas(home)["schedules"]
            yield _result("schedules", schedules_version(results.plan, day), facts)
        yield from verdicts
        if faults:
            raise OpfError(metadata.listing(faults))


@dg.asset(deps=["cases"], partitions_def=CASES, **_INPUT)
def clique_cuts(
    context: dg.AssetExecutionContext, folder: WorkingFolder, watch: dg.ResourceParam[Watch]
) -> dg.MaterializeResult:
    """Stronger cuts, paid for once. They join the case's pool, so every later bound uses them."""
    with folder.step(context) as home, cancellable(watch):
        origin, steps = Origin(dagster_run_id=context.run.run_id), []
        for step in tighten_registered(home, case_of(context.partition_key), origin, watch):
            context.log.info(_in_brief(step))
            steps.append(step)
        if steps[-1].status == "failed":
            raise OpfError(steps[-1].message)
        return _result("clique_cuts", steps[-1].bound_id, metadata.tightening_facts(steps))


@dg.asset(deps=["gaps", "schedules"], group_name=_GROUP, kinds={"html"}, code_version=CODE_VERSION)
def report(context: dg.AssetExecutionContext, folder: WorkingFolder) -> dg.MaterializeResult:
    """The HTML report on all cases."""
    with folder.step(context) as home:
        state = report_state(home)  # first, so that a change during the writing calls for another report
        index = spares.begin(partial(errands.write_report, home.root))()
        return dg.MaterializeResult(metadata={"path": dg.MetadataValue.path(index), STATE: state})


def _record_changed_days(
    context: dg.AssetExecutionContext, backlog: Backlog, asset: str, schema: metadata.Facts
) -> None:
    """Which days a file covers is known only once it is read. Recording just these keeps the others fresh."""
    for day in changed_days(context.instance, backlog, asset):
        tags = {DATA_VERSION_TAG: input_version(backlog, day, asset), CODE_VERSION_TAG: CODE_VERSION}
        facts = metadata.input_facts(backlog.day(day), asset) | schema
        context.log_event(
            dg.AssetMaterialization(asset, partition=day_key(backlog.name, day), metadata=facts, tags=tags)
        )


def _result(asset: str, version: str, facts: metadata.Facts) -> dg.MaterializeResult:
    return dg.MaterializeResult(asset_key=asset, data_version=dg.DataVersion(version), metadata=facts)


def _in_brief(one: Summary | ScheduleSummary) -> str:
    found = one.outcome if one.gap_percent is None else f"gap {one.gap_percent:.4f} %"
    if isinstance(one, ScheduleSummary):
        return f"{named(one)}: {found}, {one.start} start with {one.cuts_loaded:,} needs"
    return f"{named(one)}: {one.status}, {found}, {one.start} start with {one.cuts_loaded:,} cuts"
