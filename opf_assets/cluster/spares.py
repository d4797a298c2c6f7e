"""Workers that start before they are needed, while this process uses only one core, and serve many steps."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import TypeVar

from opf_assets.processes import Caller, Child, ChildDied
from opf_assets.watch import Watch

Value = TypeVar("Value")

_is_free: dict[Child, bool] = {}  # in order of start


@contextmanager
def standing_by(preparations: Sequence[Callable[[], object]]) -> Iterator[None]:
    """A spare for each preparation, if the system grants it. For a program with one task at a time."""
    with ExitStack() as children:
        children.callback(_is_free.clear)
        with suppress(OSError):
            for preparation in preparations:
                child = children.enter_context(Child())
                child.call(partial(_plainly, preparation), Watch())
                _is_free[child] = True
        yield


def take() -> Child | None:
    """The last that was started and is free. It may still be at its preparation."""
    child = next((child for child in reversed(_is_free) if _is_free[child] and child.is_alive), None)
    if child:
        _is_free[child] = False
    return child


def give_back(child: Child) -> bool:
    """Returns whether it is a spare. Any other is for the caller to end."""
    if child in _is_free:
        _is_free[child] = True
    return child in _is_free


def begin(errand: Callable[[], Value]) -> Callable[[], Value]:
    """Returns what waits for the errand's value. With no spare, or if that dies, the errand is run then."""
    if (child := take()) is None:
        return errand
    answer = child.call(partial(_plainly, errand), Watch())

    def value() -> Value:
        answer.exception()  # waits
        give_back(child)
        try:
            found: Value = child.result()
        except ChildDied:
            return errand()
        return found

    return value


def _plainly(function: Callable[[], Value], caller: Caller) -> Value:
    return function()
