"""DejaVu Sans, which has the Latin, Greek, Cyrillic, Armenian and Georgian alphabets."""

import unicodedata
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from reportlab.pdfbase.ttfonts import TTFont

REGULAR, BOLD = "DejaVuSans", "DejaVuSans-Bold"


@cache
def load_fonts() -> "list[TTFont]":
    # Imported late, since the service and most commands have no use for it.
    from reportlab.pdfbase.pdfmetrics import registerFont
    from reportlab.pdfbase.ttfonts import TTFont

    # Found without importing matplotlib, which would take a second and write a cache.
    spec = find_spec("matplotlib")
    if not spec or not spec.origin:
        raise ModuleNotFoundError(name="matplotlib")
    folder = Path(spec.origin).parent / "mpl-data/fonts/ttf"
    fonts = [
        TTFont(name, str(folder / f"{name}.ttf"), asciiReadable=False) for name in (REGULAR, BOLD)
    ]
    for font in fonts:
        registerFont(font)
    return fonts


def unprintable(text: str) -> str:
    """The characters that have no glyph, or that would have to be set from right to left."""
    glyphs = load_fonts()[0].face.charToGlyph
    return "".join(
        dict.fromkeys(
            each
            for each in text.replace("\n", " ")
            if ord(each) not in glyphs
            or unicodedata.category(each) == "Cc"
            or unicodedata.bidirectional(each) in ("R", "AL", "RLO", "RLE")
        )
    )
