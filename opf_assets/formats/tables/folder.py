"""Which files of a forecast folder are meant to be read."""

from pathlib import Path

# Hidden files (LibreOffice's locks among them), Excel's lock files, and editors' autosaves.
_PASSED_PREFIXES = (".", "~", "#")
_PASSED_ENDINGS = (
    *(".crdownload", ".download", ".filepart", ".opdownload", ".part", ".partial"),
    *(".swp", ".temp", ".tmp", ":zone.identifier", "~"),
)
_PASSED_NAMES = ("desktop.ini", "thumbs.db")


def forecast_files(folder: str | Path) -> list[Path]:
    """The files directly in the folder, by name. One of an unknown type is listed, so that it is reported."""
    folder = Path(folder)
    if not folder.is_dir():
        return []
    return sorted(path for path in folder.iterdir() if not passed_over(path.name) and path.is_file())


def passed_over(name: str) -> bool:
    name = name.lower()
    return name.startswith(_PASSED_PREFIXES) or name.endswith(_PASSED_ENDINGS) or name in _PASSED_NAMES
