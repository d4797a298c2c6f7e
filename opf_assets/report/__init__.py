"""The HTML report: an overview, and a page for each case. Each page is whole by itself."""

from opf_assets.report.pages import write_report

__all__ = ["write_report"]
