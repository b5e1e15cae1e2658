"""Decoding of text files, with detection of Unicode encodings and legacy code pages."""

import codecs
import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from patchmodel.errors import ScenarioError, quoted

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WESTERN = "cp1252"
_CODE_PAGES = (
    *(_WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "big5", "cp850", "mac_roman", "iso8859_2", "koi8_r", "cp866"),
)
_SAMPLE_BYTES = 2**20
_WORD = re.compile(rb"[^\x00-\x3f]+")  # no code page above uses these bytes within a common letter
# What other code pages look like as Western text: runs of accents, signs within words, capitals after small letters.
_GARBLED = re.compile(
    r"[^\x00-\x7f\s]{4}|\b[À-ÿ]{3}\b|[^\W\d][ƒ„†‡ˆ‰‹•˜™›¡-¬®-³¶¸¹¼-¿×÷][^\W\d]|[£¥¯][a-zà-ÿ]|[a-z][ŠŒŽŸÀ-Þ]|^[^“]*”"
)
_MIN_EVIDENCE = 6  # bytes beyond ASCII; a guess must rest on more than these
_MIN_LEAD = 0.04  # of the best code page over the next, in charset-normalizer's mess ratio


class Decoded(NamedTuple):
    text: str  # with plain line ends
    encoding: str
    notice: str | None = None


def decode(
    file: str, data: bytes, expected: Collection[str], encoding: str | None = None, is_table: bool = False
) -> Decoded:
    """Names `expected` in the text help to identify its code page. Only a table has the option `encoding`."""
    encoding = _unicode_encoding(data) or encoding
    try:
        decoded = Decoded(data.decode(encoding), encoding) if encoding else _detect(file, data, expected, is_table)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise ScenarioError(f"{file}, line {line} is not valid {encoding} text; save the file as UTF-8") from None
    except ScenarioError:
        raise
    except (LookupError, ValueError):
        raise ScenarioError(f"the encoding {quoted(encoding)} is unknown; try 'cp1252' or 'cp1250'") from None
    if (position := decoded.text.find("\0")) >= 0:
        line = decoded.text.count("\n", 0, position) + 1
        raise ScenarioError(f"{file}, line {line} holds a zero byte, which no text does; save the file as UTF-8 text")
    return decoded._replace(text=decoded.text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"))


def _unicode_encoding(data: bytes) -> str | None:
    for bom, encoding in _BOMS:
        if data.startswith(bom):
            return encoding
    # UTF-16 without a byte order mark has a zero byte in each Latin letter.
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) > len(data[:400]) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _detect(file: str, data: bytes, expected: Collection[str], is_table: bool) -> Decoded:
    try:
        return Decoded(data.decode("utf-8"), "utf-8")
    except UnicodeDecodeError as error:
        line, start = data.count(b"\n", 0, error.start) + 1, max(error.start - _SAMPLE_BYTES // 2, 0)
    sample = data[start : start + _SAMPLE_BYTES]
    if b"\0" in sample:
        raise ScenarioError(f"{file} is not a text file; save it as UTF-8 text")
    words = list(dict.fromkeys(word for word in _WORD.findall(sample) if not word.isascii()))[:2000]
    if 2 * sum(_decodes(word, "utf-8") for word in words) >= len(words):
        cause = f"{file}, line {line} is neither UTF-8 like the rest nor plain ASCII"
        raise ScenarioError(f"{cause}; type its accented letters again, and save the file as UTF-8")
    joined = b" ".join(words)
    page = _page_of_names(joined, expected) or _western(joined) or _clear_winner(joined)
    if page and _decodes(data, page):
        called = "Western European" if page == _WESTERN else page
        example = quoted(words[0].decode(page, "replace"), 30)
        fix = "save it as UTF-8" + " or give the table an `encoding`" * is_table
        notice = f"{file} is not UTF-8 and was read as {called}; if {example} looks wrong, {fix}"
        return Decoded(data.decode(page), page, notice)
    cause = f"{file}, line {line} is neither UTF-8 nor plainly in one code page; save the file as UTF-8"
    raise ScenarioError(cause + (f", or add {_choices(words)}" if is_table else ""))


def _choices(words: list[bytes]) -> str:
    pages: dict[str, str] = {}
    for page in [*(page for page, _ in _ranked(b" ".join(words))[:3]), _WESTERN]:
        pages.setdefault(words[0].decode(page, "replace"), page)
    return ", or ".join(f'encoding = "{page}" if it says {quoted(text, 30)}' for text, page in pages.items())


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _page_of_names(words: bytes, expected: Collection[str]) -> str | None:
    """The code page in which most of the expected words appear."""
    names = _WORD.findall(unicodedata.normalize("NFC", " ".join(expected)).casefold().encode("utf-8", "replace"))
    known = {word.decode() for word in names if not word.isascii()}
    found = {
        page: len(known.intersection(words.decode(page).casefold().split()))
        for page in _CODE_PAGES
        if _decodes(words, page)
    }
    best = max(found, key=found.__getitem__)
    return best if found[best] else None


def _western(words: bytes) -> str | None:
    return _WESTERN if _decodes(words, _WESTERN) and not _GARBLED.search(words.decode(_WESTERN)) else None


def _ranked(words: bytes) -> list[tuple[str, float]]:
    """Code pages by ascending mess ratio, judged on the words alone: a table's digits would swamp them."""
    from charset_normalizer import from_bytes

    matches = from_bytes(words, cp_isolation=list(_CODE_PAGES), preemptive_behaviour=False, enable_fallback=False)
    pages = [(min(match.could_be_from_charset, key=_CODE_PAGES.index), match.chaos) for match in matches]
    return sorted((page for page in pages if page[0] != _WESTERN), key=lambda page: page[1])


def _clear_winner(words: bytes) -> str | None:
    if sum(byte > 127 for byte in words) <= _MIN_EVIDENCE or not (ranking := _ranked(words)):
        return None
    (page, mess), (_, next_mess), *_ = [*ranking, ("", 1.0)]
    return page if mess < 0.1 and next_mess - mess >= _MIN_LEAD else None
