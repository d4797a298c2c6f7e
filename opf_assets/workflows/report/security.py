"""What became of the listed outages in some secure results: one hour, the hours of a day, or a schedule."""

from dataclasses import dataclass

from opf_assets.store.file.session import Row, Session
from opf_assets.store.history import report as stored


@dataclass(frozen=True, eq=False)
class Findings:
    results: list[Row]
    rows: list[Row]  # of warehouse/report/outages.sql: the most relief first, then the most frequent

    def having(self, finding: str) -> list[Row]:
        return [row for row in self.rows if row["finding"] == finding]

    @property
    def assumed(self) -> list[str]:
        """More than one, if the periods were solved with different lists, responses or ratings."""
        return list(dict.fromkeys(row["security_assumed"] for row in self.results))


def read_findings(db: Session, results: list[Row]) -> Findings:
    ids = [row.get("schedule_id") or row["bound_id"] for row in results]
    return Findings(results, stored.outages(db, ids))
