"""Parsing a file into statements."""

import re

from opf_assets.formats.matlab.expressions import ExpressionParser
from opf_assets.formats.matlab.limits import MAX_ROWS, Budget, CodeError, check_limit
from opf_assets.formats.matlab.scanner import Scanner, without_block_comments
from opf_assets.formats.matlab.syntax import (
    Assignment,
    Command,
    Conditional,
    Constant,
    Program,
    Statement,
    Unpacking,
)
from opf_assets.formats.matlab.values import Matrix

WHAT_TO_DO = "run the file in MATLAB or Octave and write the result with MATPOWER's savecase"

# The name does not matter to MATLAB, and converters often copy a file name such as `14-bus.v2` into it.
_FUNCTION_NAME = re.compile(r"(?:\s*+\.\.\.[^\n]*+\n)?[^\S\n]*+[-\w.]*+(?:[^\S\n]*+\([\w\s,~]*+\))?")
_SEPARATORS = (";", ",", "\n")
_BLOCK_ENDS = ("end", "endif", "endfunction", "else", "elseif", "function")
_UNSUPPORTED = ("for", "parfor", "while", "do", "switch", "try", "global", "persistent", "classdef")


def parse_program(text: str, budget: Budget) -> Program:
    check_limit(text.count("\n"), MAX_ROWS, "lines in one file")
    return _StatementParser(Scanner(without_block_comments(text), budget)).program()


def not_understood(what: str, line: int = 0) -> CodeError:
    return CodeError(f"{what} is not understood and could change the data: {WHAT_TO_DO}", line)


class _StatementParser(ExpressionParser):
    def program(self) -> Program:
        self._skip_separators()
        outputs = self._header() if self._keyword("function") else ()
        body = self._block()
        if outputs and self._keyword("end", "endfunction"):
            self._skip_separators()
        if (token := self.scanner.token).text == "function":
            raise not_understood("a further function", token.line)
        if token.kind != "":
            raise self.scanner.unexpected("the end of the file")
        return Program(outputs, body)

    def _keyword(self, *words: str) -> bool:
        return self.scanner.token.text in words and self.scanner.accept("name")

    def _skip_separators(self) -> None:
        while self.scanner.accept(*_SEPARATORS):
            pass

    def _header(self) -> tuple[str, ...]:
        outputs = self._names() if self.scanner.token.kind == "[" else (self.scanner.expect("name").text,)
        if self.scanner.token.kind != "=":
            raise self.scanner.unexpected("'=' after the function's output")
        name = _FUNCTION_NAME.match(self.scanner.text, self.scanner.token.end)
        assert name
        self.scanner.skip_to(name.end())
        return outputs

    def _names(self) -> tuple[str, ...]:
        self.scanner.expect("[")
        names = []
        while not self.scanner.accept("]"):
            names.append("~" if self.scanner.accept("~") else self.scanner.expect("name").text)
            self.scanner.accept(",")
        return tuple(names)

    def _block(self) -> tuple[Statement, ...]:
        statements = []
        self._skip_separators()
        while self.scanner.token.text not in ("", *_BLOCK_ENDS):
            statements.append(self._statement())
            self._skip_separators()
        return tuple(statements)

    def _statement(self) -> Statement:
        token = self.scanner.token
        if token.text in _UNSUPPORTED:
            raise not_understood(f"`{token.text}`", token.line)
        if self._keyword("if"):
            return self._conditional(token.line)
        statement = self._simple_statement(token.line)
        if self.scanner.token.text not in ("", *_BLOCK_ENDS) and self.scanner.token.kind not in _SEPARATORS:
            what = f"the statement that starts with {token} and goes on with {self.scanner.token}"
            raise not_understood(what, self.scanner.token.line)
        return statement

    def _simple_statement(self, line: int) -> Statement:
        if self.scanner.token.kind == "[":
            names = self._names()
            self.scanner.expect("=")
            return Unpacking(names, self.reference(), line)
        if self.scanner.token.kind != "name":
            raise self.scanner.unexpected("a MATLAB statement")
        target = self.reference()
        return (
            Assignment(target, self.expression(), line) if self.scanner.accept("=") else Command(target, line)
        )

    def _conditional(self, line: int) -> Conditional:
        with self.nested(blanks_separate=False):
            branches = [(self.expression(), self._block())]
            while self._keyword("elseif"):
                branches.append((self.expression(), self._block()))
            if self._keyword("else"):
                branches.append((Constant(Matrix.of(True)), self._block()))
        if not self._keyword("end", "endif"):
            raise CodeError("this `if` has no `end`", line)
        return Conditional(tuple(branches), line)
