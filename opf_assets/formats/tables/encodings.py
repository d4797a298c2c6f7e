"""The encoding of a table that is not in Unicode."""

import codecs
import re
from collections.abc import Iterable

# By codec, the name that people know. Each also stands for the standards that it extends.
ENCODINGS = {
    "cp1252": "Western European text",
    "cp932": "Shift-JIS",
    "gb18030": "GBK",
    "cp949": "EUC-KR",
    "cp950": "Big5",
    "euc_jp": "EUC-JP",
    "cp1251": "Windows-1251",
    "cp1250": "Windows-1250",
    "cp1253": "Windows-1253",
    "cp1254": "Windows-1254",
    "cp1255": "Windows-1255",
    "cp1256": "Windows-1256",
    "cp1257": "Windows-1257",
    "cp874": "Windows-874",
    "koi8_r": "KOI8-R",
}
_SAMPLE_BYTES = 2**16
_RUN = re.compile(rb"[\x80-\xff]{3}|(?:[\x80-\xff][\x40-\x7e]?){4}")  # more accents in a row than a word has


def likeliest_encoding(data: bytes, expected: Iterable[str]) -> str:
    """A key of ENCODINGS. The one that shows most of the texts which the user expects is no guess."""
    sample = data[: data.find(b"\n", _SAMPLE_BYTES) + 1 or len(data)]
    texts = {codec: text for codec in ENCODINGS if (text := _decoded(sample, codec)) is not None}
    foreign = [text.casefold() for text in expected if not text.isascii()]
    shown = {codec: sum(one in text for one in foreign) for codec, text in texts.items()}
    possible = [codec for codec in texts if shown[codec] == max(shown.values())]
    is_dense = any(len(set(run)) > 2 for run in _RUN.findall(sample))  # and not just a rule of dashes
    if not possible or ("cp1252" in possible and (shown["cp1252"] or not is_dense)):
        return "cp1252"
    if len(possible) == 1:
        return possible[0]
    from charset_normalizer import from_bytes

    lines = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    guess = from_bytes(lines, cp_isolation=possible, threshold=1.0).best()
    guessed = codecs.lookup(guess.encoding).name if guess else None
    return next((codec for codec in possible if codecs.lookup(codec).name == guessed), possible[0])


def _decoded(data: bytes, codec: str) -> str | None:
    try:
        return data.decode(codec).casefold()
    except UnicodeDecodeError:
        return None
