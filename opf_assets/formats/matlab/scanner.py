"""Tokens, read one at a time so that long tables can be taken in bulk instead."""

import re
from typing import NamedTuple

from opf_assets.formats.matlab.limits import Budget, CodeError

NUMBER = r"(?:[0-9]++(?:\.(?![*/^']|\.\.)[0-9]*+)?|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?"
QUOTED = r"'(?:[^'\n]++|'')*+'"

# Blanks, comments, and continuations with any comment lines that follow them.
_GAP = re.compile(r"(?:[^\S\n]++|[%#][^\n]*+|\.\.\.[^\n]*+\n?(?:[^\S\n]*+[%#][^\n]*+\n)*+)*+")
_TOKEN = re.compile(
    rf"(?P<number>{NUMBER})(?!\w|\.[0-9])"
    r"|(?P<name>[A-Za-z][A-Za-z0-9_]*+)"
    rf"""|(?P<text>{QUOTED}|"(?:[^"\n]++|"")*+")"""
    r"|(?P<symbol>\n\s*+|\.[*/^]|[<>=~!]=|&&|\|\||[-+*/^<>=~!&|:;,.()\[\]{}])"
)
_TRANSPOSE = re.compile(r"(?<=[\w)\]}'])\.?'")
_BLOCK_HINT = re.compile(r"\{(?<=[%#]\{)")  # starts with the rarer character, for speed
_BLOCK_MARK = re.compile(r"^[^\S\n]*+[%#]([{}])[^\S\n]*+$", re.MULTILINE)
_WORD = re.compile(r"\S{1,30}")


class Token(NamedTuple):
    kind: str  # number, name, text, "\n", "" at the end of the file, or the symbol itself
    text: str
    line: int
    spaced: bool  # blanks stand before it
    end: int

    def __str__(self) -> str:
        return {"": "the end of the file", "\n": "the end of the line"}.get(self.kind, repr(self.text[:30]))


class Scanner:
    def __init__(self, text: str, budget: Budget, line: int = 1) -> None:
        self.text, self.budget = text, budget
        self._position, self._line = 0, line
        self.token = self._scan()

    def take(self) -> Token:
        taken, self.token = self.token, self._scan()
        return taken

    def accept(self, *kinds: str) -> bool:
        if found := self.token.kind in kinds:
            self.take()
        return found

    def expect(self, kind: str) -> Token:
        if self.token.kind != kind:
            raise self.unexpected("a name" if kind == "name" else repr(kind))
        return self.take()

    def unexpected(self, wanted: str) -> CodeError:
        return CodeError(f"expected {wanted} but found {self.token}", self.token.line)

    def skip_to(self, position: int) -> None:
        self._move(position)
        self.token = self._scan()

    def _move(self, position: int) -> None:
        self._line += self.text.count("\n", self._position, position)
        self._position = position

    def _scan(self) -> Token:
        gap = _GAP.match(self.text, self._position)
        assert gap
        spaced = gap.end() > gap.start()
        self._move(gap.end())
        line = self._line
        self.budget.count_token(line)
        if self._position == len(self.text):
            return Token("", "", line, spaced, self._position)
        if match := _TRANSPOSE.match(self.text, self._position):
            kind = "'"
        elif match := _TOKEN.match(self.text, self._position):
            kind = str(match.lastgroup)
        else:
            raise self._unreadable()
        if kind == "symbol":
            kind = "\n" if match[0][0] == "\n" else match[0].replace("!", "~")
        self._move(match.end())
        return Token(kind, match[0], line, spaced, match.end())

    def _unreadable(self) -> CodeError:
        word = _WORD.findall(self.text, self._position, self._position + 30)[0]
        if word[0] in "'\"":
            return CodeError(f"the text that starts with {word!r} has no closing quote", self._line)
        return CodeError(f"{word!r} is not a number, a name or an operator that is understood", self._line)


def unquote(text: str) -> str:
    return text[1:-1].replace(text[0] * 2, text[0])


def number_value(text: str) -> float:
    return float(text.lower().replace("d", "e"))


def without_block_comments(text: str) -> str:
    """Turn %{ … %} blocks, which may nest, into as many empty comment lines."""
    if not _BLOCK_HINT.search(text):
        return text
    kept, position, depth = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        if mark[1] == "{":
            if depth == 0:
                kept.append(text[position : mark.start()])
                position = mark.start()
            depth += 1
        elif depth:
            depth -= 1
            if depth == 0:
                kept.append("%" + "\n%" * text.count("\n", position, mark.end()))
                position = mark.end()
    if depth:
        raise CodeError("this block comment is never closed with %}", text.count("\n", 0, position) + 1)
    return "".join([*kept, text[position:]])
