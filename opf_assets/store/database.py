"""Opening the warehouse file, briefly, among other processes that want it too.

DuckDB admits one writer or any number of readers, and fails rather than waits. So a connection lasts one
`with` block, our writers queue on a lock file, and everyone retries while the file is held.
"""

import random
import shutil
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
import filelock

from opf_assets.errors import OpfError
from opf_assets.store import schema
from opf_assets.store.files import replacing
from opf_assets.store.session import Session, literal

# Every DuckDB 1.x client opens this storage version. A commit may rewrite the last row group of each table
# that it touches, so they are smaller than DuckDB's default.
_WRITE_OPTIONS = "STORAGE_VERSION 'v1.0.0', ROW_GROUP_SIZE 32768"
_CONFIG = {"autoinstall_known_extensions": False, "python_enable_replacements": False}
_HELD = ("Could not set lock", "Unique file handle conflict", "already attached", "used by another process")
_QUEUE_SECONDS = 600

# The operating system's file locks do not keep the threads of one process apart.
_THREAD_LOCKS: dict[Path, threading.RLock] = defaultdict(threading.RLock)


class Unavailable(OpfError):
    """The warehouse is held by another program, or the disk refused. Trying again later may work."""


class Database:
    """The warehouse file. It is created on first use. Blocks of `read` and `write` must not be nested."""

    def __init__(self, path: Path, patience: float = 30.0) -> None:
        self.path = path.resolve()
        self.patience = patience  # seconds to wait while another program holds the file

    def beside(self, suffix: str) -> Path:
        return self.path.with_name(f"{self.path.name}.{suffix}")

    @contextmanager
    def read(self, patience: float | None = None) -> Iterator[Session]:
        """A session that sees one state of the warehouse and can change nothing in it."""
        version = 0
        if self.path.exists():
            with self._attached("READ_ONLY", patience) as db:
                version = schema.stored_version(db, self.path)
                if version == schema.latest_version() and schema.views_are_current(db):
                    yield db
                    return
        if version < schema.latest_version():
            self._bring_up_to_date(patience)
        else:
            with suppress(Unavailable):  # the views of another release are better than no answer
                self._bring_up_to_date(patience=0)
        with self._attached("READ_ONLY", patience) as db:
            yield db

    @contextmanager
    def write(self, patience: float | None = None) -> Iterator[Session]:
        """One transaction: committed when the block ends, and undone if it raises."""
        with self._turn(), self._writable(patience) as db:
            db.run("BEGIN")
            yield db
            db.run("COMMIT")

    def copy_to(self, target: Path) -> None:
        """Write a complete warehouse that nothing of ours will ever lock."""
        with self._turn():
            if self.beside("wal").exists():  # a crash left commits that are not yet in the file
                with self._writable(None) as db:
                    db.run("CHECKPOINT")
            with replacing(target) as draft:
                shutil.copyfile(self.path, draft)

    def _bring_up_to_date(self, patience: float | None) -> None:
        with self.write(patience):
            pass

    @contextmanager
    def _turn(self) -> Iterator[None]:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            queue = filelock.FileLock(self.beside("lock"), timeout=_QUEUE_SECONDS)
            with _THREAD_LOCKS[self.path], queue.acquire(poll_interval=0.01):
                yield
        except OSError as error:  # filelock's Timeout is one
            raise Unavailable(f"cannot write the warehouse {self.path}: {error}") from error

    @contextmanager
    def _writable(self, patience: float | None) -> Iterator[Session]:
        if not self.path.exists() or self.path.stat().st_size == 0:
            self._create()
        with self._attached(_WRITE_OPTIONS, patience) as db:
            version = schema.stored_version(db, self.path)
            if version == schema.latest_version() and schema.views_are_current(db):
                yield db
                return
            db.run("CHECKPOINT")
        if 0 < version < schema.latest_version():
            with replacing(self.beside(f"v{version}.backup"), durable=True) as draft:
                shutil.copyfile(self.path, draft)
        with self._attached(_WRITE_OPTIONS, patience) as db:
            _upgrade(db, version)
            yield db

    def _create(self) -> None:
        self.beside("wal").unlink(missing_ok=True)  # of a warehouse that was deleted
        with replacing(self.path) as draft, Database(draft)._attached(_WRITE_OPTIONS, 0) as db:
            _upgrade(db, 0)
            db.run("CHECKPOINT")

    @contextmanager
    def _attached(self, options: str, patience: float | None) -> Iterator[Session]:
        with _THREAD_LOCKS[self.path], duckdb.connect(config=dict(_CONFIG)) as connection:
            try:
                self._attach(connection, options, self.patience if patience is None else patience)
                yield Session(connection)
            except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
                raise Unavailable(f"cannot use the warehouse {self.path}: {error}") from error

    def _attach(self, connection: duckdb.DuckDBPyConnection, options: str, patience: float) -> None:
        deadline = time.monotonic() + patience
        while True:
            try:
                connection.execute(f"ATTACH {literal(str(self.path))} AS opf ({options}); USE opf")
                return
            except duckdb.Error as error:
                if not any(sign in str(error) for sign in _HELD):
                    raise Unavailable(f"cannot open the warehouse {self.path}: {error}") from error
                if time.monotonic() >= deadline:
                    raise Unavailable(
                        f"another program holds the warehouse {self.path}. Close its connection; for a long "
                        f"session, connect to the copy that `opf snapshot` makes. DuckDB says: {error}"
                    ) from error
            time.sleep(random.uniform(0.005, 0.05))


def _upgrade(db: Session, version: int) -> None:
    db.run("BEGIN")
    schema.upgrade(db, version)
    db.run("COMMIT")
