"""Bytes to text. A code page is believed only when it alone spells plausible words."""

import codecs
import re
import unicodedata
from collections.abc import Callable

from hivbayes.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    ("\ufeff".encode("gb18030"), "gb18030"),
)
_PUNCTUATION = "\u00a0–—…«»“”„‘’№°±§©®•†‡×·€£"


def decode(data: bytes, encoding: str | None) -> tuple[str, str, str | None]:
    """The text, the name of its encoding, and the reason to doubt that encoding, if there is one."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding) or _wide(data)
    if encoding:
        try:
            return data.decode(encoding).lstrip("\ufeff"), encoding, None
        except UnicodeError:
            raise InputError(
                f"not valid {encoding} text. Save it again as UTF-8, or change --encoding."
            ) from None
    try:
        return data.decode("utf-8"), "utf-8", None
    except UnicodeDecodeError:
        return _legacy(data)


def _wide(data: bytes) -> str | None:
    """UTF-16 without its mark shows in the zero half of each digit and separator."""
    even, odd = data[0:4000:2].count(0), data[1:4000:2].count(0)
    if max(even, odd) > min(len(data), 4000) / 10 and min(even, odd) < max(even, odd) / 5:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _cased(word: str) -> bool:
    return word.islower() or word.isupper() or word.istitle()


def _latin(word: str) -> bool:
    accented = sum(not c.isascii() for c in word)
    letters = all(c.isalpha() for c in word)
    short = word.lower() in ("à", "é", "è", "às", "º", "ª", "µ")
    return short or (
        letters and _cased(word) and accented < len(word) and not re.search(r"[^\0-\x7f]{3}", word)
    )


def _cyrillic(word: str) -> bool:
    if not re.fullmatch("[а-яёіїєґў]+", word.lower()):
        return False
    sayable = re.search("[аеиоуыэюяёії]", word.lower()) or len(word) <= 3
    return bool(sayable and word[0] not in "ьъЬЪ" and (_cased(word) or re.fullmatch("[А-Я]{2,}[а-я]+", word)))


def _chinese(word: str) -> bool:
    """Mostly the 3,755 common characters, which GB 2312 puts first."""
    codes = [c.encode("gb18030") for c in word if not c.isascii()]
    common = sum(
        len(code) == 2 and code[1] >= 0xA1 and (0xB0 <= code[0] <= 0xD7 or code[0] in b"\xa1\xa3")
        for code in codes
    )
    glued = len(codes) == 1 and re.search("[a-z]", word)
    return common >= len(codes) / 2 and not glued


_CODE_PAGES: dict[str, Callable[[str], bool]] = {"cp1252": _latin, "cp1251": _cyrillic, "gb18030": _chinese}


def _legacy(data: bytes) -> tuple[str, str, str | None]:
    scores: dict[str, float] = {}
    for name, plausible in _CODE_PAGES.items():
        try:
            text = data.decode(name)
        except UnicodeDecodeError:
            continue
        pieces = re.split(
            rf"[\0-@\[-`{{-\x7f{_PUNCTUATION}]+", unicodedata.normalize("NFC", text[:2_000_000])
        )
        foreign = {word for word in pieces if not word.isascii()}
        weight = sum(map(len, foreign))
        scores[name] = sum(len(word) for word in foreign if plausible(word)) / weight if weight else 1.0
    ranked = sorted(scores, key=lambda name: -scores[name])
    best = ranked[0] if ranked else "latin-1"
    text = data.decode(best)
    rivals = [name for name in ranked if scores[name] > scores[best] - 0.15 and data.decode(name) != text]
    if best == "gb18030" and _could_be_korean(text):
        rivals.append("cp949")
    if ranked and scores[best] >= 0.8 and not rivals:
        return text, best, None
    options = [best, *rivals] if ranked and scores[best] >= 0.8 else _suggestions(data)
    return (
        text,
        best,
        (
            f"the file is not UTF-8 and its encoding is unclear (perhaps {' or '.join(options)}). "
            f"Name it, as in --encoding {options[0]}, or save the file as UTF-8."
        ),
    )


def _could_be_korean(text: str) -> bool:
    """Hangul takes the codes of the first 60% of the common Chinese characters, and no others.

    Unlike Chinese, it is written with spaces between words.
    """
    leads = [c.encode("gb18030")[0] for c in set(text) if not c.isascii()]
    spaced = re.search("[一-鿿]{2} [一-鿿]", text)
    return bool(len(leads) >= 6 or spaced) and max(leads) <= 0xC8


def _suggestions(data: bytes) -> list[str]:
    from charset_normalizer import from_bytes

    pages = [*_CODE_PAGES, "koi8_r", "cp866", "cp1250", "mac_roman", "big5", "cp932", "cp949"]
    return [match.encoding for match in from_bytes(data[:100_000], cp_isolation=pages)][:3] or list(
        _CODE_PAGES
    )
