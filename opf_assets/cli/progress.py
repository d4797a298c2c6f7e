"""How far a command has come: a bar on a terminal, and elsewhere a plain line now and then."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from rich.cells import cell_len

from opf_assets.cli import status
from opf_assets.cli.output import note, readable
from opf_assets.text import counted
from opf_assets.watch import Tally

_FRAME_SECONDS = 0.2
_FIRST_WAIT_SECONDS, _LONGEST_WAIT_SECONDS = 3.0, 60.0  # the wait for the next plain line doubles
_BAR_CELLS = (6, 24)  # the least and the most


@dataclass
class _Count:
    total: int
    noun: str
    began: float
    last: float  # when the latest item ended
    done: int = 0

    def seconds_left(self, now: float) -> float | None:
        """At the pace so far. An item that overruns does not count down those after it."""
        if not 0 < self.done < self.total:
            return None
        each = (self.last - self.began) / self.done
        return max(each * (self.total - self.done) - min(now - self.last, each), 1.0)


class Progress(Tally):
    """Solves tell it where they are, and another thread asks it what to show."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._began = clock, clock()
        self._where = self._hold_up = self._bounds = self._iteration = ""
        self._count: _Count | None = None
        self._round = (0, 0, 0)  # its number, and how many of its items are done, of how many
        self._deadline = math.inf

    def expect(self, total: int, noun: str) -> None:
        self._count = _Count(total, noun, self._clock(), self._clock())

    def begin(self, where: str, deadline: float = math.inf) -> None:
        self._where, self._deadline, self._bounds, self._round = where, deadline, "", (0, 0, 0)

    def hold_up(self, cause: str) -> None:
        self._hold_up = cause

    def finish(self) -> None:
        if count := self._count:
            count.done, count.last = min(count.done + 1, count.total), self._clock()

    def in_round(self, done: int, total: int) -> None:
        number, done_before, total_before = self._round
        if total > 1:
            self._round = number + (done < done_before or total != total_before), done, total

    def bounds(self, words: str) -> None:
        self._bounds = words

    def iteration(self, words: str) -> None:
        """A solver's own account. It is shown only where nothing is counted, as in a single bound."""
        self._iteration = words

    def lines(self, width: int, glyphs: str) -> list[str]:
        """For a terminal. `glyphs` are a full cell of the bar, an empty one, and the frames of a spinner."""
        seconds = self._clock() - self._began
        full, empty, frames = glyphs[0], glyphs[1], glyphs[2:]
        head = f"{frames[int(seconds / _FRAME_SECONDS) % len(frames)]} {_one_line(self._where or 'working')}"
        done, total, words = self._tally()
        tail = ", ".join(filter(None, [words, self._time_left() or f"{_duration(seconds)} so far"]))
        least, most = _BAR_CELLS
        cells = min(width - cell_len(head) - len(tail) - 4, most)
        if total and cells < least:  # a long name must not push the count off the screen
            lines, head, cells = [head], "", min(width - len(tail) - 4, most)
        else:
            lines = []
        filled = cells * done // max(total, 1)
        bar = [full * filled + empty * (cells - filled)] if total and cells >= least else []
        lines.append("  ".join([head, *bar, tail]))
        return lines + ([f"  {detail}"] if (detail := self._detail()) else [])

    def news(self) -> str:
        """What is worth a plain line when it changes."""
        counts = self._tally()[2] if self._count and self._count.total > 1 else ""
        return ", ".join(filter(None, [_one_line(self._where), counts, self._detail()]))

    def plain_line(self) -> str:
        words = ", ".join(filter(None, [self.news(), self._time_left()]))
        return f"[{_duration(self._clock() - self._began)}] {words}"

    def _tally(self) -> tuple[int, int, str]:
        """A single problem has no count of its own, so its bar is that of the latest round."""
        if (count := self._count) and count.total > 1:
            return count.done, count.total, f"{count.done:,} of {counted(count.total, count.noun)}"
        number, done, total = self._round
        return done, total, f"{done:,} of {total:,} in round {number}" if number else ""

    def _time_left(self) -> str:
        now, count = self._clock(), self._count
        if count and (seconds := count.seconds_left(now)):
            return f"about {_duration(seconds)} left"
        if now < self._deadline < math.inf and not (count and count.total > 1):
            return f"at most {_duration(self._deadline - now)} left"
        return ""

    def _detail(self) -> str:
        return _one_line(self._hold_up or self._bounds or ("" if self._count else self._iteration))


@contextmanager
def showing_progress() -> Iterator[Progress]:
    progress, over = Progress(), threading.Event()
    show = _draw if status.is_possible() else _print_now_and_then
    thread = threading.Thread(target=show, args=(progress, over), daemon=True)
    thread.start()
    try:
        yield progress
    finally:
        over.set()
        thread.join()
        status.erase()


def _draw(progress: Progress, over: threading.Event) -> None:
    glyphs = "█░⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏" if sys.stderr.encoding.lower().startswith("utf") else "#-|/-\\"
    while not over.wait(_FRAME_SECONDS):
        status.draw(progress.lines(status.width(), glyphs))


def _print_now_and_then(progress: Progress, over: threading.Event) -> None:
    said, pause = "", _FIRST_WAIT_SECONDS
    wait = pause
    while not over.wait(wait):
        wait = _FRAME_SECONDS
        if (news := progress.news()) not in ("", said):
            with suppress(OSError):
                note(progress.plain_line())
            wait = pause = min(2 * pause, _LONGEST_WAIT_SECONDS)
            said = news


def _one_line(text: str) -> str:
    return readable(text).replace("\n", " ")


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"
