import pandas as pd
import pytest

import opf_assets
from opf_assets.errors import InputError


def test_a_study_reads_its_list_under_the_options_of_its_forecast():
    """Branch 1 is the only way out for generator 1, whose minimum is 10 MW."""
    listed = pd.DataFrame({"event": ["stranded", "old"], "branch": [1, 2], "edition": ["new", "old"]})
    options = {"map": {"event": "contingency"}, "where": {"edition": "new"}, "workers": 1}
    loads = pd.DataFrame({"total_mw": [300.0]})
    ranking = opf_assets.study("case9", loads, contingencies=listed, **options).ranking
    assert ranking[["contingency", "verdict"]].to_numpy().tolist() == [["stranded", "infeasible"]]
    with pytest.raises(InputError, match="'other=gen' matches nothing"):
        opf_assets.study(
            "case9", contingencies=listed, map=["event=contingency", "other=gen"], where="edition=new"
        )
