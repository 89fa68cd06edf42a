"""Chinese, Japanese and Korean letters, which Matplotlib's own font lacks.

They come from Noto Sans CJK. Its outlines are PostScript, which Matplotlib embeds in a PDF file slowly and
under the wrong type, so the few letters in use are copied into a small TrueType font instead.
"""

import hashlib
import io
from functools import cache, lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory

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
    """The distinct characters of `text` that need the second font, in order."""
    return "".join(
        sorted(c for c in set(text) if c >= _FIRST_EAST_ASIAN and ord(c) in _source().getBestCmap())
    )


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
