"""What the warehouse offers to the solve of any problem."""

from opf_assets.coupled.results import ScheduleStart
from opf_assets.grid.problem import Problem
from opf_assets.relaxation.cutset import CliqueCuts
from opf_assets.store.file.session import Session
from opf_assets.store.history.solves.findings import nearest_binding
from opf_assets.store.history.solves.needs import read_pool


def read_problem_start(db: Session, problem: Problem, cliques: CliqueCuts) -> ScheduleStart:
    return ScheduleStart(read_pool(db, problem), cliques, binding=nearest_binding(db, problem))
