"""What one file may ask of time and memory, and the error that every part of the reader raises."""

from dataclasses import dataclass

MAX_FILE_BYTES = 128 * 2**20  # less than for other files, because parsing holds several copies
MAX_NESTING = 32
MAX_NUMBERS = 50_000_000  # read or computed, in all
MAX_ROWS = 4_000_000  # lines of a file, and rows of one table
MAX_ROW_LENGTH = 1_000_000  # characters
MAX_TOKENS = 500_000  # outside tables of numbers and lists of names
MAX_DISTINCT_CELLS = 2_000_000  # in a table that is not all plain numbers
OBJECT_SIZE = 50  # a text, field or cell counts as this many numbers


class CodeError(Exception):
    """Why a file cannot be read. Line 0 means that the line is not known here."""

    def __init__(self, cause: str, line: int = 0) -> None:
        super().__init__(cause)
        self.cause, self.line = cause, line


@dataclass
class Budget:
    numbers: int = 0
    tokens: int = 0

    def reserve(self, numbers: int, line: int = 0) -> None:
        """Call before allocating."""
        self.numbers += numbers
        check_limit(self.numbers, MAX_NUMBERS, "numbers in one file", line)

    def count_token(self, line: int) -> None:
        self.tokens += 1
        check_limit(self.tokens, MAX_TOKENS, "words and symbols of code outside plain tables", line)


def check_limit(count: int, limit: int, what: str, line: int = 0) -> None:
    if count > limit:
        raise CodeError(f"this passes the limit of {limit:,} {what}", line)


def check_nesting(depth: int, line: int = 0) -> None:
    check_limit(depth, MAX_NESTING, "levels of nesting", line)
