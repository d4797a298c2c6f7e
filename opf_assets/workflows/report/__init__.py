"""Gathering what the report shows, one case at a time, so that the warehouse is never held for long."""

from opf_assets.workflows.report.facts import MOST_ROWS, CaseFacts, case_facts
from opf_assets.workflows.report.history import RECENT, SHOWN

__all__ = ["MOST_ROWS", "RECENT", "SHOWN", "CaseFacts", "case_facts"]
