"""Text as it is shown to people. Users' own text stays text."""

import re


def spreadsheet_text(text: str) -> str:
    """For a CSV cell: what a spreadsheet would run as a formula gets an apostrophe in front."""
    is_formula = re.match(r"\s*[=+\-@]|[\t\r]", text) and not re.fullmatch(r"[+-]?\d+(\.\d*)?", text)
    return f"'{text}" if is_formula else text


def terminal_text(text: str) -> str:
    """With control characters spelled out, so that they cannot steer a terminal. Line ends stay."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]", lambda found: ascii(found[0])[1:-1], text)


def counted(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 'es' if noun.endswith(('s', 'ch')) else 's'}"


def money(amount: float, part_of: float = 0.0) -> str:
    return f"{amount:,.{2 if max(abs(amount), abs(part_of)) >= 100 else 6}f} $/h"
