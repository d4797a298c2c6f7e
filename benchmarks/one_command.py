"""`opf bound case_ACTIVSg10k` as a user runs it, beside a separate bare Clarabel solve of the same model."""

from benchmarks.paper import bare_clarabel
from benchmarks.recording import Table, empty_home, publish
from benchmarks.running import opf_bound
from opf_assets.formats.cases import load_case
from opf_assets.grid import Instance

CASE = "case_ACTIVSg10k"


def main() -> None:
    answer, peak_bytes = opf_bound(empty_home("one-command"), CASE)
    bare = bare_clarabel(Instance.of(load_case(CASE)))["clarabel_seconds"]
    line = [
        *(f"{answer[key]:.2f}" for key in ("lower_bound", "upper_bound", "lower_seconds", "upper_seconds")),
        f"{bare:.2f}",
        f"{answer['lower_seconds'] / bare:.2f}",
        f"{peak_bytes / 1e9:.2f}",
    ]
    header = [
        "Lower, $/h",
        "Upper, $/h",
        "Lower, s",
        "Upper, s",
        "Bare Clarabel, s",
        "Lower ÷ bare",
        "Peak GB",
    ]
    note = "Memory is summed over the command and its Ipopt process."
    publish("one_command", "python -m benchmarks.one_command", Table(header, [line]), note)


if __name__ == "__main__":
    main()
