"""Draw a plot in the report's style, and encode it."""

import io

import matplotlib as mpl

from hivbayes.inference import Plot
from hivbayes.plotting import COLOURS

_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": mpl.rcsetup.cycler(color=COLOURS),
    "text.parse_math": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "hivbayes",
    "savefig.dpi": 200,
}
_UNDATED = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}


def encode(plot: Plot) -> dict[str, bytes]:
    """The figure's content for each file ending."""
    with mpl.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = plot.draw()
        files = {}
        for ending, metadata in _UNDATED.items():
            buffer = io.BytesIO()
            figure.savefig(buffer, format=ending, metadata=metadata)
            figure.set_layout_engine("none")
            files[ending] = buffer.getvalue()
    return files
