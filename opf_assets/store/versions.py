"""Which code and which solvers made a result."""

import hashlib
import json
import re
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

_SOLVERS = (
    "clarabel",
    "cyipopt",
    "cyipopt-wheels",
    "highspy",
    "qdldl",
    "py-mkl-pardiso",
    "numpy",
    "scipy",
    "duckdb",
)


@cache
def code_version() -> str:
    """The release, and a hash of the source that tells apart checkouts between releases."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return f"{_installed('opf-assets')}+{digest.hexdigest()[:12]}"


@cache
def solver_versions() -> str:
    """A JSON object of the installed versions."""
    versions = {}
    for name in _SOLVERS:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = _installed(name)
    return json.dumps(versions)


def _installed(name: str) -> str:
    """As `metadata.version`, which parses the whole of a long description."""
    package = metadata.distribution(name)
    found = re.search(r"^Version: *(\S+)", package.read_text("METADATA") or "", re.MULTILINE)
    return found[1] if found else package.version
