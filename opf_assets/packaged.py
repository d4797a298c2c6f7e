"""Files that the wheel carries inside the package, and a checkout has beside it."""

from pathlib import Path

_PACKAGE = Path(__file__).parent


def packaged(name: str) -> Path:
    return (_PACKAGE if (_PACKAGE / name).exists() else _PACKAGE.parent) / name
