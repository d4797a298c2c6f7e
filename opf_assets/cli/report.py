"""opf report"""

from opf_assets.report import write_report
from opf_assets.text import terminal_text
from opf_assets.workflows.home import Home


def command() -> None:
    """Write reports/index.html and a page for each case. Prints the path of the first."""
    print(terminal_text(str(write_report(Home.at()))))
