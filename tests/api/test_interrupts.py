import signal

import pandas as pd
import pytest

import opf_assets as opf


@pytest.fixture(autouse=True)
def _usual_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_stores_the_best_schedule_so_far_and_still_stops_the_program(tmp_path):
    loads, warehouse = pd.DataFrame({"time": [1, 2, 3], "scale": [0.6, 0.8, 1.1]}), opf.Warehouse(tmp_path)
    units = pd.DataFrame({"gen": [1, 2, 3], "ramp_mw_per_min": 1, "startup_cost": 300})

    def press(line):
        if "a schedule at" in line:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt) as stop:
        opf.schedule("case9", loads, units=units, decommit=True, cores=1, progress=press, warehouse=warehouse)
    day = stop.value.result
    assert day.lower_bound <= day.upper_bound
    assert "interrupted" in day.message
    assert warehouse.schedules().schedule_id.tolist() == [day.schedule_id]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
