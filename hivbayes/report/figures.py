"""A plot as PDF, SVG and PNG files, and as an image for the page."""

import base64
import io
import re
from urllib.parse import quote

from matplotlib.figure import Figure
from PIL import Image

from hivbayes.plotting.style import finish, journal_style
from hivbayes.results import Plot

_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_PNG_DPI = 300


def finished(plot: Plot, simulated: bool, dpi: float = 100) -> Figure:
    """Call it within `journal_style`."""
    figure = plot.draw()
    if simulated:  # a figure travels without its page
        figure.suptitle("Simulated data", x=0.995, ha="right", fontsize="small", color="0.35")
    figure.set_dpi(dpi)
    finish(figure)
    return figure


def encode(plot: Plot, width: str, simulated: bool = False) -> dict[str, bytes]:
    """The figure's content for each file ending. The same plot always gives the same bytes."""
    files = {}
    with journal_style(width):
        figure = finished(plot, simulated, _PNG_DPI)
        for ending, metadata in _UNDATED.items():
            buffer = io.BytesIO()
            figure.savefig(buffer, format=ending, metadata=metadata)
            files[ending] = buffer.getvalue()
        figure.canvas.draw()
        pixels = figure.canvas.buffer_rgba()  # type: ignore[attr-defined]
    buffer = io.BytesIO()
    image = Image.frombuffer("RGBA", pixels.shape[1::-1], pixels).convert(
        "RGB"
    )  # journals refuse transparency
    image.save(buffer, "png", dpi=(_PNG_DPI, _PNG_DPI))
    return files | {"svg": _shorten(files["svg"].decode()).encode(), "png": buffer.getvalue()}


def _shorten(svg: str) -> str:
    """Places to a hundredth of a point, and no comments or indentation."""
    svg = re.sub(r"(?s)<!--.*?-->|<metadata>.*?</metadata>|<!DOCTYPE.*?>", "", svg)
    svg = re.sub(r' (?:d|x|y)="[^"]*"', lambda found: re.sub(r"(\.\d\d)\d+", r"\1", found[0]), svg)
    return re.sub(r"\s+", " ", svg).replace("> <", "><")


def image_address(files: dict[str, bytes]) -> str:
    """The figure as a data address: the vector form, unless very many marks make it much the larger."""
    if len(files["svg"]) > 2 * len(files["png"]):
        return f"data:image/png;base64,{base64.b64encode(files['png']).decode()}"
    return "data:image/svg+xml," + quote(files["svg"], safe=' "<>=/:;,(){}*?')
