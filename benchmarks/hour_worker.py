"""Bounds hours through a warehouse under `--decommit`, as they are asked for, with any release's code.

python -P benchmarks/hour_worker.py HOME CASE LOADS OPTIONS

OPTIONS is JSON. Each line of the input is a period's place in the forecast, and gets a line of JSON.
"""

import json
import sys
import time

from opf_assets import Warehouse
from opf_assets.api.arguments import forecast_for, job_for

try:
    from opf_assets.workflows.bounding.bound import bound_forecast
except ImportError:  # release 0.2.0
    from opf_assets.workflows.bound import bound_forecast


def main(home: str, case: str, loads: str, given: str) -> None:
    options = json.loads(given) | {"decommit": True, "cores": 1}  # so that this process's clock counts all
    warehouse = Warehouse(home)
    job = job_for(warehouse.home, warehouse.database, case, options)
    forecast = forecast_for(warehouse.home, warehouse.database, job.case, loads, options)
    periods = forecast.periods()
    for line in sys.stdin:
        began = time.process_time()
        (summary,) = bound_forecast(job, forecast, [periods[int(line)]])
        row = {"seconds": round(time.process_time() - began, 3)}
        row |= {name: getattr(summary, name) for name in ("lower_bound", "upper_bound", "gap_percent")}
        print(json.dumps(row), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
