from opf_assets.cli.outcomes import Narrator
from opf_assets.defs.outcomes import Outcome
from opf_assets.errors import InputError
from opf_assets.workflows.home import Home


def test_a_refused_table_has_one_line_for_as_long_as_it_stays_refused(tmp_path, capsys):
    narrator, read = Narrator(Home(tmp_path)), {"cases": {"forecast_files": 1}}
    waiting = "2 periods must wait: wind.csv was refused, and may speak of noon"
    bad = Outcome("read_inputs", "grid", None, read, (waiting,), InputError("wind.csv, line 2: no number."))
    for outcome in (bad, bad, Outcome("read_inputs", "grid", None, read), bad):
        narrator.tell(outcome)
    out, err = capsys.readouterr()
    assert out == "grid: read the case and 1 forecast\n"
    assert err == 2 * "error: grid: wind.csv, line 2: no number. Meanwhile, 2 periods must wait.\n"
