"""Letters that Matplotlib's own font lacks. They come from the system's fonts, or from the extra `fonts`.

That extra is Noto Sans CJK. Its outlines are PostScript, which Matplotlib embeds in a PDF file slowly and
under the wrong type, so the few letters in use are copied into a small TrueType font instead.
"""

import hashlib
import io
import logging
from contextlib import suppress
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.cu2quPen import Cu2QuPen
from fontTools.pens.ttGlyphPen import TTGlyphPen
from fontTools.ttLib import TTFont
from matplotlib import font_manager

MAIN_FAMILY = "DejaVu Sans"  # ships with Matplotlib, and has Latin, Greek and Cyrillic
_SIMPLIFIED_CHINESE_FACE = 2
_FIRST_EAST_ASIAN = "\u2e80"


@cache
def _source() -> TTFont:
    from noto_cjk_sans_otc import FONT_PATH

    return TTFont(str(FONT_PATH), fontNumber=_SIMPLIFIED_CHINESE_FACE, lazy=True)


def east_asian(text: str) -> str:
    """The distinct characters of `text` that the extra font supplies, in order."""
    if not find_spec("noto_cjk_sans_otc"):
        return ""
    return "".join(
        sorted(c for c in set(text) if c >= _FIRST_EAST_ASIAN and ord(c) in _source().getBestCmap())
    )


def families_for(text: str) -> tuple[list[str], str]:
    """The families that draw `text`, and the characters that none has."""
    main = font_manager.get_font(font_manager.findfont(MAIN_FAMILY))
    lacking = {c for c in set(text) if not (c.isspace() or main.get_char_index(ord(c)))}
    letters = east_asian("".join(lacking))
    others, missing = _system_families("".join(sorted(lacking - set(letters))))
    return [MAIN_FAMILY, *([install(letters)] if letters else []), *others], missing


@cache
def _system_families(letters: str) -> tuple[list[str], str]:
    families: list[str] = []
    regular = {
        entry.name: entry
        for entry in font_manager.fontManager.ttflist
        if (entry.weight, entry.style) == (400, "normal") and "Last Resort" not in entry.name
    }
    for name in sorted(regular, key=lambda name: ("Sans" not in name, name)):
        if not letters:
            break
        with suppress(OSError, RuntimeError, ValueError):  # a font that is gone or broken
            font = font_manager.get_font(regular[name].fname)
            if (rest := "".join(c for c in letters if not font.get_char_index(ord(c)))) != letters:
                families, letters = [*families, name], rest
    if letters:
        logging.getLogger("hivbayes").warning(
            "No font here has the letters %s, so figures show boxes for them. Install a font that does, "
            "such as one of the Noto family, delete Matplotlib's font list in %s, and redraw with `hivbayes "
            "report`. For Chinese, Japanese and Korean, `pip install noto-cjk-sans-otc` is enough.",
            letters[:20],
            matplotlib.get_cachedir(),
        )
    return families, letters


@lru_cache(maxsize=8)
def small_font(letters: str) -> bytes:
    """A TrueType font of just these letters."""
    source = _source()
    names = {ord(letter): source.getBestCmap()[ord(letter)] for letter in letters}
    outlines, glyphs = source.getGlyphSet(), {}
    for name in (".notdef", *names.values()):
        pen = TTGlyphPen(None)
        outlines[name].draw(Cu2QuPen(pen, max_err=1, reverse_direction=True))
        glyphs[name] = pen.glyph()
    builder = FontBuilder(source["head"].unitsPerEm)
    builder.updateHead(created=source["head"].created, modified=source["head"].modified)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap(names)
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics({name: source["hmtx"][name] for name in glyphs})
    builder.setupHorizontalHeader(ascent=880, descent=-120)
    family = _family(letters)
    builder.setupNameTable(
        {"familyName": family, "styleName": "Regular", "fullName": family, "psName": family}
        | {"copyright": source["name"].getDebugName(0), "licenseDescription": source["name"].getDebugName(13)}
    )
    builder.setupOS2(sTypoAscender=880, sTypoDescender=-120, usWinAscent=880, usWinDescent=120, fsType=0)
    builder.setupPost()
    buffer = io.BytesIO()
    builder.save(buffer)
    return buffer.getvalue()


def _family(letters: str) -> str:
    return f"NotoSansCJK-{hashlib.sha256(letters.encode()).hexdigest()[:8]}"


@cache
def _folder() -> TemporaryDirectory[str]:
    return TemporaryDirectory(prefix="hivbayes-fonts-", ignore_cleanup_errors=True)


@cache
def install(letters: str) -> str:
    """Make these letters known to Matplotlib for as long as the process lives, and give their family."""
    path = Path(_folder().name, f"{_family(letters)}.ttf")
    path.write_bytes(small_font(letters))
    font_manager.fontManager.addfont(path)
    return _family(letters)
