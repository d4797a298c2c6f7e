"""The jobs. Each holds assets of one partitioning: by case, by case and day, or none."""

import dagster as dg

read_inputs = dg.define_asset_job(
    "read_inputs",
    ["cases"],
    description="Read a case and its forecast folder.",
    run_tags={"dagster/priority": "1"},  # it is quick, and may change what the queued days have to solve
)
bound_day = dg.define_asset_job(
    "bound_day",
    ["cut_sets", "primal_bounds", "lower_bounds", "gaps"],
    description="Solve the periods of one day that have no answer, and check all its answers.",
)
schedule_day = dg.define_asset_job(
    "schedule_day", ["schedules"], description="Schedule one day unless it has its answer, and check that."
)
tighten_case = dg.define_asset_job(
    "tighten_case", ["clique_cuts"], description="Find stronger cuts for a case."
)
write_report = dg.define_asset_job("write_report", ["report"], description="Write reports/index.html.")


def reading_config(complete: list[str]) -> dict[str, object]:
    """Run configuration of `read_inputs` for files, named by SHA-256, whose writers are known to be done."""
    return {"ops": {"cases": {"config": {"complete": complete}}}}
