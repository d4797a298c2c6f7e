"""What became of each outage of a secure solve: rows for SQL, and one document with witnesses and rays."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields, replace

import numpy as np

from opf_assets.arrays import content_id
from opf_assets.coupled.results import OutageFinding, ScheduleResult, SecurityResult
from opf_assets.errors import OpfError
from opf_assets.grid import Outage, Security
from opf_assets.grid.problem import Problem
from opf_assets.primal.feasibility import Violation
from opf_assets.primal.outages.witnesses import Witnesses
from opf_assets.store.file.session import Row, Session, json_rows
from opf_assets.store.history.solves.documents import add_documents, read_document
from opf_assets.store.history.solves.lists import add_security, by_text, read_security
from opf_assets.store.history.solves.rays import PackedRays
from opf_assets.store.security import LABEL_LISTS, SecurityRequest, security_figures

_LIMIT = tuple(field.name for field in fields(Violation))
_FIGURES = ("relief_mva", "value", "limit_value", "excess_pu")
_NOTHING_TO_SAY = OutageFinding("secure")


@dataclass(frozen=True, eq=False)
class _Evidence:
    """The names of its fields are in stored documents, so they never change."""

    witnesses: tuple[Witnesses, ...]
    rays: PackedRays

    @classmethod
    def of(cls, found: SecurityResult) -> "_Evidence":
        rays = {place: one.ray for place, one in enumerate(found.findings) if one.ray}
        return cls(found.witnesses, PackedRays.of(rays))

    def id_beside(self, found: SecurityResult) -> str:
        """It also covers the findings, since no mathematics would notice an altered relief or reason."""
        parts = [json_rows(_rows(found)), repr(found.plain_cost and float(found.plain_cost))]
        return content_id(*parts, *self._of_witnesses(), *self.rays.content())

    def _of_witnesses(self) -> Iterator[str | np.ndarray]:
        for one in self.witnesses:
            yield one.places
            for name in sorted(one.arrays):
                yield from (name, one.arrays[name])


def add_findings(
    db: Session,
    key: int,
    solve_id: str,
    problem: Problem,
    result: ScheduleResult,
    request: SecurityRequest | None,
) -> None:
    """Of a secure solve; nothing for a plain one. With no request, the problem's own list was asked for."""
    if (security := problem.security) is None or (found := result.security) is None:
        return
    request, evidence = request or SecurityRequest(security), _Evidence.of(found)
    evidence_id = evidence.id_beside(found)
    add_documents(db, {evidence_id: evidence})
    add_security(db, request.listed)
    figures = security_figures(problem.network, security, found, result.upper_bound)
    del figures["secure"]
    head = {
        "solve_key": key,
        "solve_id": solve_id,
        "security_key": add_security(db, security),
        "request_id": request.id,
        "listed_id": request.listed.id,
        "n_1": request.n_1,
        "security_files": request.files,
        "plain_cost": found.plain_cost,
        "demand_mw": _highest_demand_mw(problem),
        "evidence_id": evidence_id,
    }
    lists = {name: json.dumps(figures[name]) for name in LABEL_LISTS if figures[name] is not None}
    db.insert("secure_solves", [head | figures | lists])
    db.insert("outage_findings", [{"solve_key": key} | row for row in _rows(found)])


def read_findings(
    db: Session, solve_id: str, security: Security, with_evidence: bool = True
) -> SecurityResult:
    """Without the evidence it has no witnesses and no rays."""
    head = _head(db, solve_id)
    rows = db.rows(
        "FROM history.outage_findings WHERE solve_key = $key ORDER BY place", key=head["solve_key"]
    )
    evidence = read_document(db, head["evidence_id"], _Evidence) if with_evidence else None
    rays = evidence.rays.unpacked() if evidence else {}
    findings = [_NOTHING_TO_SAY] * len(security.contingencies)
    for row in rows:
        limit = Violation(**{name: row[name] for name in _LIMIT}) if row["kind"] is not None else None
        findings[row["place"]] = OutageFinding(
            row["status"], row["period_index"], row["reason"], limit, row["relief_mva"]
        )
    for place, ray in rays.items():
        findings[place] = replace(findings[place], ray=ray)
    failed = tuple(row["place"] for row in rows if row["given_fails"])
    return SecurityResult(
        tuple(findings),
        evidence.witnesses if evidence else (),
        head["plain_cost"],
        None if head["given_insecure"] is None else failed,
    )


def read_request(db: Session, solve_id: str) -> SecurityRequest:
    head = _head(db, solve_id)
    if (listed := read_security(db, head["listed_id"])) is None:
        raise OpfError(f"the warehouse has lost the list that {solve_id} was asked for")
    return SecurityRequest(listed, head["n_1"], head["security_files"])


def misfiled_findings(db: Session, solve_id: str, problem: Problem, found: SecurityResult) -> Iterator[str]:
    """Where the rows of a secure solve are not what its problem and result imply, in words."""
    head, request = _head(db, solve_id), read_request(db, solve_id)
    query = "SELECT security_id FROM history.securities WHERE security_key = $key"
    if not problem.security or db.column(query, key=head["security_key"]) != [problem.security.id]:
        yield "its outages, responses or ratings are not those that it was solved for"
    elif request.under(problem.network, problem.periods).id != problem.security.id:
        yield "its outages are not those that were asked for"
    if request.id != head["request_id"]:
        yield f"the outages that were asked for are not {head['request_id']}"
    query = "SELECT * EXCLUDE (solve_key) FROM history.outage_findings WHERE solve_key = $key ORDER BY place"
    is_as_shown = json_rows(db.rows(query, key=head["solve_key"])) == json_rows(_rows(found))
    if not is_as_shown or _Evidence.of(found).id_beside(found) != head["evidence_id"]:
        yield f"the findings, witnesses and rays of its outages are not {head['evidence_id']}"


def nearest_binding(db: Session, problem: Problem) -> tuple[Outage, ...]:
    """The outages that bound in the case's nearest secure result."""
    if problem.security is None:
        return ()
    texts = db.column(
        """
        WITH nearest AS (
            SELECT solve_key, security_key FROM history.secure_solves
            JOIN history.solves USING (solve_key) JOIN history.securities USING (security_key)
            WHERE case_name = $case AND unchecked < outages
            ORDER BY security_id <> $security, case_version <> $version, unchecked > 0,
                abs(demand_mw - $demand), solve_key DESC
            LIMIT 1
        )
        SELECT outage FROM nearest
        JOIN history.outage_findings USING (solve_key) JOIN history.contingencies USING (security_key, place)
        WHERE status = 'binding'
        ORDER BY place
        """,
        case=problem.network.name,
        version=problem.network.version,
        security=problem.security.id,
        demand=_highest_demand_mw(problem),
    )
    listed = by_text(problem.security)
    return tuple(listed[text] for text in texts if text in listed)


def _head(db: Session, solve_id: str) -> Row:
    heads = db.rows("FROM history.secure_solves WHERE solve_id = $id", id=solve_id)
    if len(heads) != 1:
        raise OpfError(f"the warehouse has {len(heads)} records of the outages of {solve_id}")
    return heads[0]


def _rows(found: SecurityResult) -> list[Row]:
    """With the columns of history.outage_findings, in their order."""
    rows, failed = [], set(found.given_insecure or ())
    for place, one in enumerate(found.findings):
        if place in failed or vars(one) != vars(_NOTHING_TO_SAY):
            row: Row = {
                "place": place,
                "status": one.status,
                "period_index": one.period,
                "reason": one.reason,
                "relief_mva": one.relief_mva,
                "proved": one.ray is not None,
                "given_fails": place in failed,
                **(asdict(one.limit) if one.limit else dict.fromkeys(_LIMIT)),
            }
            rows.append(row | {name: float(row[name]) + 0.0 for name in _FIGURES if row[name] is not None})
    return rows


def _highest_demand_mw(problem: Problem) -> float:
    return max(float(conditions.loads.pd_mw.sum()) for conditions in problem.periods)
