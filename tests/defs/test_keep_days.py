import shutil

from opf_assets.defs.partitions import day_key
from tests.defs.site import MONDAY, ONE_HOUR, failed_checks

KEEP = "[warehouse]\nkeep_days = 5\n"


def test_the_pipeline_prunes_old_results_and_goes_on(site):
    site.drop(ONE_HOUR)
    assert site.solved() == {MONDAY: 1}
    with site.home.database.write() as db:
        db.run("UPDATE history.results SET created_at = created_at - INTERVAL 7 DAYS")
    site.configure(KEEP)
    assert site.run("read_inputs", "case9").success
    assert site.rows("SELECT (SELECT count(*) FROM pruned), count(*) FROM loads") == [(1, 0)]

    archive = site.root / "warehouse" / "archive"
    for source, target in ((archive, site.root / "away"), (site.root / "away", archive)):
        shutil.move(source, target)
        checked = site.run("bound_day", day_key("case9", MONDAY))
        assert checked.success and failed_checks(checked) == {}
    assert site.rows("SELECT count(*) FROM bounds") == [(1,)]

    site.configure(f"{KEEP}[bound]\nprimal = false\n")  # which needs the pruned loads again
    assert site.solved() == {MONDAY: 1}
    assert site.rows("SELECT start, total_load_mw FROM latest_bounds") == [("warm", 315)]
