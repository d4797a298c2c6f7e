"""Opening the warehouse file, briefly, among other processes that want it too.

DuckDB admits one writer or any number of readers, and fails rather than waits. So a connection lasts one
`with` block, our writers queue on a lock file, and everyone retries while the file is held.
"""

import os
import random
import shutil
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import duckdb
import filelock

from opf_assets.errors import InputError, OpfError
from opf_assets.store.file import journal, schema
from opf_assets.store.file.engine import CATALOG, connected
from opf_assets.store.file.files import remove_drafts, replacing
from opf_assets.store.file.locks import spare_locks
from opf_assets.store.file.session import Session, literal
from opf_assets.store.file.snapshots import lasting_path, refreshing

REWRITTEN = "rewritten"  # the name under which `rewrite` attaches the next file

_WRITE_OPTIONS = "STORAGE_VERSION 'v1.0.0'"  # so that every DuckDB 1.x client opens the file
_READ_OPTIONS = "READ_ONLY"
_HELD = ("Could not set lock", "Unique file handle conflict", "already attached", "used by another process")
_QUEUE_SECONDS = 600

# The operating system's file locks do not keep the threads of one process apart.
_THREAD_LOCKS: dict[Path, threading.RLock] = defaultdict(threading.RLock)
# The bytes of a new warehouse, by the SQL that makes it. Making one takes longer than a small solve.
_BLANKS: dict[tuple[str, ...], bytes] = {}
_BLANKS_LOCK = threading.Lock()
# By query: the file and its state when it last ran, and what it found.
_REMEMBERED: dict[Callable[[Session], Any], tuple[Path, object, Any]] = {}

Value = TypeVar("Value")


class Unavailable(OpfError):
    """The warehouse is held by another program, or the disk refused. Trying again later may work."""


class Database:
    """The warehouse file. It is created on first use. Blocks of `read` and `write` must not be nested."""

    def __init__(self, path: Path, patience: float = 30.0) -> None:
        self.path = lasting_path(path)
        _require_usable(self.path)
        self.patience = patience  # seconds to wait while another program holds the file
        # The file's state when a read last found it up to date, and its blocks at risk then. A solve reads
        # and then writes, so this spares most writes an attachment.
        self._last_read: tuple[object, list[int]] = (None, [])

    @property
    def brief_patience(self) -> float:
        """For callers that can do without the file, or know that it has been held for long."""
        return min(self.patience, 1.0)

    def beside(self, suffix: str) -> Path:
        return self.path.with_name(f"{self.path.name}.{suffix}")

    def anticipate(self) -> None:
        """Do beforehand, say in another thread, what makes the first use slow. It leaves no file."""
        with suppress(Unavailable, OSError):
            if self._exists():
                with connected():
                    pass
            else:
                with tempfile.TemporaryDirectory(prefix="opf-assets-") as folder:
                    _blank(Path(folder, self.path.name))

    @contextmanager
    def read(self, patience: float | None = None) -> Iterator[Session]:
        """A session that sees one state of the warehouse and can change nothing in it."""
        version = 0
        if self._exists():
            state = self._state()
            with self._attached(_READ_OPTIONS, patience) as db:
                version = schema.stored_version(db, self.path)
                if schema.is_current(db, version):
                    if state != self._last_read[0]:
                        self._last_read = (state, journal.blocks_at_risk(db))
                    yield db
                    return
        if version < schema.latest_version():
            with self._turn():
                self._bring_up_to_date(patience)
        else:
            with suppress(Unavailable), self._turn(seconds=5):  # another release's views beat no answer
                self._bring_up_to_date(patience=0)
        with self._attached(_READ_OPTIONS, patience) as db:
            yield db

    def remembered(self, query: Callable[[Session], Value]) -> Value:
        """What the query finds. Attaching takes longer than most queries, so it is kept until a write."""
        state = self._state() if self._exists() else None
        path, earlier, value = _REMEMBERED.get(query, (None, None, None))
        if state is None or (path, earlier) != (self.path, state):
            with self.read() as db:
                value = query(db)
            _REMEMBERED[query] = self.path, state, value  # taken before, so a write in between is noticed
        return cast(Value, value)

    @contextmanager
    def write(self, patience: float | None = None) -> Iterator[Session]:
        """One transaction: committed when the block ends, and undone if it raises."""
        with self._turn(), self._transaction(self._bring_up_to_date(patience), patience) as db:
            yield db

    @contextmanager
    def rewrite(self) -> Iterator[Session]:
        """Read the warehouse, and fill the empty tables of REWRITTEN, which then takes its place.

        Only a new file gives space back. Others can read meanwhile, and writers wait.
        """
        with self._turn():
            self._bring_up_to_date(None)
            self._checkpoint(None)  # which also waits for sessions that would be left on the old file
            with replacing(self.path, durable=True) as draft, self._attached(_READ_OPTIONS, None) as db:
                db.run(f"ATTACH {literal(str(draft))} AS {REWRITTEN} ({_WRITE_OPTIONS})")
                shutil.copymode(self.path, draft)
                db.run(f"COPY FROM DATABASE {CATALOG} TO {REWRITTEN} (SCHEMA)")
                yield db
                db.run(f"USE {REWRITTEN}; BEGIN")
                schema.upgrade(db, schema.latest_version())  # the views, with their comments
                db.run(f"COMMIT; CHECKPOINT {REWRITTEN}; USE {CATALOG}; DETACH {REWRITTEN}")

    def copy_to(self, target: Path) -> None:
        """Write a complete warehouse that nothing of ours will ever lock."""
        with self._turn():
            self._copy_to(target, None)

    def _exists(self) -> bool:
        return self.path.exists() and self.path.stat().st_size > 0

    def _state(self) -> object:
        """None where it cannot be told, as when a write is under way or was cut short."""
        with _THREAD_LOCKS[self.path], suppress(OSError):
            unsettled = self.beside("wal").exists() or self.beside("journal").exists()
            if not unsettled and spare_locks(self.path):
                return journal.state(self.path)
        return None

    @contextmanager
    def _turn(self, seconds: float = _QUEUE_SECONDS) -> Iterator[None]:
        """Be the only writer, and clear up after one that was killed."""
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            queue = filelock.FileLock(self.beside("lock"), timeout=seconds)
            with _THREAD_LOCKS[self.path], queue.acquire(poll_interval=0.01):
                remove_drafts(self.path.parent, self.path.name)
                if self._exists() and self.beside("journal").exists():
                    self._wait_for_own_writer(0)
                    journal.settle(self.path, self.beside("journal"))
                yield
        except OSError as error:  # filelock's Timeout is one
            raise Unavailable(f"cannot write the warehouse {self.path}: {error}") from error

    def _bring_up_to_date(self, patience: float | None) -> list[int]:
        """Create or migrate the file if need be. Returns the blocks that the next write puts at risk."""
        if not self._exists():
            self._create()
        state, blocks = self._last_read
        if state is not None and state == self._state():
            return blocks
        with self._attached(_READ_OPTIONS, patience) as db:
            version, blocks = schema.stored_version(db, self.path), journal.blocks_at_risk(db)
            if schema.is_current(db, version):
                return blocks
        if 0 < version < schema.latest_version():
            self._copy_to(self.beside(f"v{version}.backup"), patience)
        with self._transaction(self._blocks_at_risk(patience), patience) as db:
            schema.upgrade(db, version)
        return self._blocks_at_risk(patience)

    def _create(self) -> None:
        for leftover in ("wal", "journal"):  # of a warehouse that was deleted
            self.beside(leftover).unlink(missing_ok=True)
        with replacing(self.path, durable=True) as draft:
            draft.write_bytes(_blank(draft))

    def _copy_to(self, target: Path, patience: float | None) -> None:
        if self.beside("wal").exists():  # a crash left commits that are not yet in the file
            self._checkpoint(patience)
        with refreshing(target) as draft:
            self._wait_for_own_writer(patience)
            shutil.copyfile(self.path, draft)

    def _checkpoint(self, patience: float | None) -> None:
        with self._transaction(self._blocks_at_risk(patience), patience) as db:
            db.run("COMMIT; CHECKPOINT; BEGIN")

    def _blocks_at_risk(self, patience: float | None) -> list[int]:
        with self._attached(_READ_OPTIONS, patience) as db:
            return journal.blocks_at_risk(db)

    @contextmanager
    def _transaction(self, blocks_at_risk: list[int], patience: float | None) -> Iterator[Session]:
        """The journal covers one checkpoint, so each attachment has one transaction."""
        self._wait_for_own_writer(patience)
        journal.save(self.path, self.beside("journal"), blocks_at_risk)
        try:
            with self._attached(_WRITE_OPTIONS, patience) as db:
                db.run("BEGIN")
                yield db
                db.run("COMMIT")
        finally:
            journal.settle(self.path, self.beside("journal"))

    @contextmanager
    def _attached(self, options: str, patience: float | None) -> Iterator[Session]:
        with _THREAD_LOCKS[self.path]:
            try:
                with connected() as connection:
                    self._attach(connection, options, self.patience if patience is None else patience)
                    yield Session(connection, self.path)
            except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
                raise Unavailable(f"cannot use the warehouse {self.path}: {error}") from error

    def _attach(self, connection: duckdb.DuckDBPyConnection, options: str, patience: float) -> None:
        deadline = time.monotonic() + patience
        while True:
            if options == _READ_OPTIONS and self.beside("journal").exists():
                with suppress(Unavailable), self._turn(seconds=0):  # free only if the writer is dead
                    pass
            self._wait_for_own_writer(deadline - time.monotonic())
            try:
                connection.execute(
                    f"ATTACH {literal(str(self.path))} AS {CATALOG} ({options}); USE {CATALOG}"
                )
                return
            except duckdb.Error as error:
                being_mended = "checksum" in str(error) and self.beside("journal").exists()
                if not being_mended and not any(sign in str(error) for sign in _HELD):
                    raise Unavailable(f"cannot open the warehouse {self.path}: {error}") from error
                if time.monotonic() >= deadline:
                    raise Unavailable(
                        f"another program holds the warehouse {self.path}. Close its connection; for a long "
                        f"session, connect to the copy that `opf snapshot` makes. DuckDB says: {error}"
                    ) from error
            time.sleep(random.uniform(0.005, 0.05))

    def _wait_for_own_writer(self, patience: float | None) -> None:
        """Call this before opening the file in any way."""
        deadline = time.monotonic() + (self.patience if patience is None else patience)
        while not spare_locks(self.path):
            if time.monotonic() >= deadline:
                raise Unavailable(
                    f"this program holds the warehouse {self.path} through a connection of its own. Close "
                    "that; for a long session, connect to the copy that `opf snapshot` makes."
                )
            time.sleep(0.05)


def _require_usable(path: Path) -> None:
    """DuckDB ends a path at `?` when it names its log, takes a backslash for a slash, and needs UTF-8."""
    odd = {"a question mark": "?" in str(path), "a backslash": os.sep != "\\" and "\\" in str(path)}
    odd["bytes that are not UTF-8"] = str(path).encode(errors="replace").decode() != str(path)
    if found := [name for name, is_there in odd.items() if is_there]:
        raise InputError(
            f"DuckDB cannot keep a warehouse at {path}, since that path has {' and '.join(found)}. Rename "
            "or move the folder. Results that wait in it are stored by the next command."
        )


def _blank(scratch: Path) -> bytes:
    sql = (*schema.sql_files("migrations").values(), *schema.sql_files("views").values())
    with _BLANKS_LOCK:
        if sql not in _BLANKS:
            with Database(scratch)._attached(_WRITE_OPTIONS, 0) as db:
                db.run("BEGIN")
                schema.upgrade(db, 0)
                db.run("COMMIT; CHECKPOINT")
            _BLANKS[sql] = scratch.read_bytes()
        return _BLANKS[sql]
