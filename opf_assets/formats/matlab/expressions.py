"""Parsing expressions, with MATLAB's precedence and its rules for blanks inside brackets."""

from collections.abc import Iterator
from contextlib import contextmanager

from opf_assets.formats.matlab.limits import CodeError, check_nesting
from opf_assets.formats.matlab.scanner import Scanner, number_value, unquote
from opf_assets.formats.matlab.syntax import (
    Brackets,
    Chain,
    Colon,
    Constant,
    Expression,
    Reference,
    Row,
    Unary,
)
from opf_assets.formats.matlab.tables import read_names, read_table, skip_table_with_text
from opf_assets.formats.matlab.values import Matrix

_LOOSEST_FIRST = ("||", "&&", "|", "&", "< <= > >= == ~=", ":", "+ -", "* / .* ./")
_PRECEDENCE = {symbol: level for level, symbols in enumerate(_LOOSEST_FIRST) for symbol in symbols.split()}
_PREFIXES = ("+", "-", "~")


class ExpressionParser:
    def __init__(self, scanner: Scanner, depth: int = 0) -> None:
        self.scanner, self._depth = scanner, depth
        self._blanks_separate = False

    @contextmanager
    def nested(self, blanks_separate: bool) -> Iterator[None]:
        outside, self._blanks_separate = self._blanks_separate, blanks_separate
        self._depth += 1
        check_nesting(self._depth, self.scanner.token.line)
        yield
        self._depth -= 1
        self._blanks_separate = outside

    def expression(self, loosest: int = 0) -> Expression:
        left = self._signed(with_powers=True)
        while (level := self._operator_level()) >= loosest:
            rest = []
            while self._operator_level() == level:
                rest.append((self.scanner.take().kind, self.expression(level + 1)))
            left = Chain(left, tuple(rest))
        return left

    def reference(self) -> Reference:
        name, fields, arguments = self.scanner.expect("name"), [], None
        while self._attached("."):
            fields.append(self.scanner.expect("name").text)
            check_nesting(len(fields), name.line)
        if self._attached("("):
            arguments = self._arguments()
        return Reference(name.text, tuple(fields), arguments, name.line)

    def _attached(self, kind: str) -> bool:
        return not (self._blanks_separate and self.scanner.token.spaced) and self.scanner.accept(kind)

    def _operator_level(self) -> int:
        token = self.scanner.token
        if self._blanks_separate and token.kind in ("+", "-") and token.spaced:
            following = self.scanner.text[token.end : token.end + 3]
            if not (following[:1].isspace() or following == "..."):
                return -1  # [1 -2] has two cells, and [1 - 2] has one
        return _PRECEDENCE.get(token.kind, -1)

    def _signed(self, with_powers: bool) -> Expression:
        if self.scanner.token.kind not in _PREFIXES:
            return self._power() if with_powers else self._primary()
        with self.nested(self._blanks_separate):
            return Unary(self.scanner.take().kind, self._signed(with_powers))

    def _power(self) -> Expression:
        value, count = self._primary(), 0
        while self.scanner.token.kind in ("^", ".^", "'"):
            operator = self.scanner.take()
            count += 1
            check_nesting(self._depth + count, operator.line)
            if operator.kind == "'":
                value = Unary("'", value)
            else:
                value = Chain(value, ((operator.kind, self._signed(with_powers=False)),))
        return value

    def _primary(self) -> Expression:
        scanner, token = self.scanner, self.scanner.token
        if token.kind == "name":
            return self.reference()
        if token.kind == "[":
            table = read_table(scanner, self._row_of_table) or skip_table_with_text(scanner)
            return table or self._brackets("]")
        if token.kind == "{":
            return read_names(scanner) or self._brackets("}")
        if scanner.accept("number"):
            return Constant(Matrix.of(number_value(token.text), token.line))
        if scanner.accept("text"):
            return Constant(unquote(token.text))
        if scanner.accept("("):
            with self.nested(blanks_separate=False):
                inner = self.expression()
            scanner.expect(")")
            return inner
        raise scanner.unexpected("a value")

    def _arguments(self) -> tuple[Expression, ...]:
        arguments: list[Expression] = []
        with self.nested(blanks_separate=False):
            while not self.scanner.accept(")"):
                if arguments and not self.scanner.accept(","):
                    raise self.scanner.unexpected("',' or ')'")
                arguments.append(Colon() if self.scanner.accept(":") else self.expression())
        return tuple(arguments)

    def _brackets(self, closing: str) -> Brackets:
        opening, rows = self.scanner.take(), []
        with self.nested(blanks_separate=True):
            while not self.scanner.accept(closing):
                line = self.scanner.token.line
                if self.scanner.token.kind == "":
                    cause = f"this {opening} is never closed with {closing!r}: the file may be cut short"
                    raise CodeError(cause, opening.line)
                if not self.scanner.accept(";", "\n"):
                    rows.append(Row(self._cells(closing), line))
        return Brackets(tuple(rows), is_cell=closing == "}")

    def _cells(self, closing: str) -> tuple[Expression, ...]:
        cells, ends = [], (";", "\n", "", closing)
        while self.scanner.token.kind not in ends:
            cells.append(self.expression())
            token = self.scanner.token
            if not self.scanner.accept(",") and (
                token.kind == "=" or not (token.spaced or token.kind in ends)
            ):
                raise self.scanner.unexpected(f"another value or the closing {closing!r}")
        return tuple(cells)

    def _row_of_table(self, text: str, line: int) -> tuple[Expression, ...]:
        parser = ExpressionParser(Scanner(text + "\n", self.scanner.budget, line), self._depth)
        with parser.nested(blanks_separate=True):
            return parser._cells("]")
