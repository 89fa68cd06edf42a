import io
import itertools
import re
import shutil
import subprocess

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.text import Text
from PIL import Image

from hivbayes import InputError
from hivbayes.plotting import COLOURS, legend, new_figure
from hivbayes.plotting.fonts import families_for
from hivbayes.plotting.style import finish, journal_style
from hivbayes.report import draw_figure
from hivbayes.report.figures import encode
from hivbayes.results import Plot

LONG = "Ханты-Мансийский автономный округ - Югра, 新疆维吾尔自治区"


def titled(title):
    def draw():
        figure, (axes,) = new_figure(height=1.5)
        axes.set_title(title)
        return figure

    return Plot("figure", "", draw)


@pytest.mark.parametrize(("width", "millimetres"), [("single", 85), ("double", 180)])
def test_every_format_has_the_column_width(width, millimetres):
    files = encode(titled("A"), width)
    image = Image.open(io.BytesIO(files["png"]))
    assert image.info["dpi"][0] == pytest.approx(300, abs=0.1)
    inches = [
        image.width / 300,
        float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", files["pdf"])[1]) / 72,
        float(re.search(rb'width="([\d.]+)pt"', files["svg"])[1]) / 72,
    ]
    assert np.array(inches) * 25.4 == pytest.approx(millimetres, abs=0.1)


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext is not installed")
@pytest.mark.parametrize("simulated", [False, True])
def test_a_figure_of_simulated_data_says_so(simulated):
    pdf = encode(titled("A"), "single", simulated)["pdf"]
    text = subprocess.run(["pdftotext", "-", "-"], input=pdf, capture_output=True, check=True).stdout
    assert (b"Simulated data" in text) == simulated


@pytest.mark.filterwarnings("error")  # Matplotlib warns of each letter that no font has
def test_chinese_and_cyrillic_letters_are_drawn_and_formulas_are_not(tmp_path):
    title = "云南 Москва $\\frac{a$ <b>"
    files = encode(titled(title), "double")
    assert (
        files["png"] != encode(titled(title.replace("云南", "南云")), "double")["png"]
    )  # empty boxes would be equal
    assert b"/Type3" not in files["pdf"]
    if shutil.which("pdftotext"):
        (tmp_path / "a.pdf").write_bytes(files["pdf"])
        done = subprocess.run(["pdftotext", tmp_path / "a.pdf", "-"], capture_output=True, encoding="utf-8")
        assert title in done.stdout
        assert not done.stderr


def test_the_users_own_settings_change_nothing():
    plain = encode(titled("A"), "single")
    with mpl.rc_context({"savefig.bbox": "tight", "text.usetex": True, "axes.facecolor": "red"}):
        assert encode(titled("A"), "single") == plain


@pytest.mark.parametrize("width", ["single", "double"])
def test_long_labels_stay_inside_the_figure(width):
    with journal_style(width):
        figure, panels = new_figure(1, 3)
        for number, axes in enumerate(panels):
            axes.plot([1, 2], [1, 1000], label=f"_{number} {LONG}")
            axes.set(title=LONG, ylabel=LONG, yscale="log")
        legend(figure)
        finish(figure)
        assert len(figure.legends[0].texts) == 3
        assert len({round(axes.get_position().x0, 2) for axes in panels}) == (1 if width == "single" else 3)
        assert not [text for text in figure.findobj(Text) if "$" in text.get_text()]
        drawn = figure.get_tightbbox()
    assert min(drawn.x0, drawn.y0) >= 0
    assert drawn.x1 <= figure.get_figwidth() and drawn.y1 <= figure.get_figheight()


def test_the_palette_stays_distinct_for_dichromats():
    """Viénot, Brettel and Mollon's projections of linear RGB. Matplotlib's own colours fail this."""
    protan = np.array([[0.112, 0.888, 0], [0.112, 0.888, 0], [0.004, -0.004, 1]])
    deutan = np.array([[0.293, 0.707, 0], [0.293, 0.707, 0], [-0.022, 0.022, 1]])

    def nearest(colours):
        linear = np.array([mpl.colors.to_rgb(colour) for colour in colours]) ** 2.2
        seen = [np.clip(linear @ eye.T, 0, 1) ** (1 / 2.2) for eye in (protan, deutan)]
        return min(np.linalg.norm(a - b) for rows in seen for a, b in itertools.combinations(rows, 2))

    assert nearest(COLOURS) > 0.15 > nearest(list(mpl.colors.TABLEAU_COLORS)[: len(COLOURS)])


@pytest.mark.filterwarnings("error")
def test_a_drawn_figure_shows_in_a_notebook_and_is_saved_in_the_house_style(exact, tmp_path):
    figure = draw_figure(exact.fit(label="云南 $x^$", figure_width="single"))
    assert figure.axes[0].get_title() == "云南 $x^$"
    assert Image.open(io.BytesIO(figure._repr_png_()[0])).format == "PNG"
    for ending in ("pdf", "png"):
        figure.savefig(tmp_path / f"a.{ending}")
    assert b"/Type3" not in (tmp_path / "a.pdf").read_bytes()
    assert Image.open(io.BytesIO((tmp_path / "a.png").read_bytes())).width == pytest.approx(
        85 / 25.4 * 300, abs=1
    )
    assert mpl.rcParams["pdf.fonttype"] == 3


def test_figures_are_drawn_by_name_and_an_unknown_name_lists_them(exact):
    result = exact.fit()
    assert "rate" in draw_figure(result, "diagnostics").axes[0].get_title()
    with pytest.raises(InputError, match="Choose from: fit, diagnostics"):
        draw_figure(result, "fits")
    groups = exact.by_group({"A": result, "B": result})
    assert [axes.get_title() for axes in draw_figure(groups, "overview").axes] == ["A", "B"]
    with pytest.raises(InputError, match=r"Choose from: total, overview\. Each of `groups`"):
        draw_figure(groups, "fit")


@pytest.mark.parametrize("stuck", [False, True])
def test_a_stuck_chain_leaves_the_band_of_the_rank_plot(exact, stuck):
    axes = draw_figure(exact.fit(stuck=stuck), "diagnostics").axes[0]
    band = np.abs(axes.collections[0].get_paths()[0].vertices[:, 1]).max()
    assert len(axes.lines) == 4
    assert (max(np.abs(line.get_ydata()).max() for line in axes.lines) > band) == stuck


@pytest.mark.filterwarnings("error")
def test_other_letters_come_from_the_systems_fonts_or_draw_one_warning(caplog):
    families, missing = families_for("A \U0001d49c")  # a script letter, which Matplotlib's STIX fonts have
    assert len(families) == 2 and not missing and not caplog.text
    assert encode(titled("A \U000f1234"), "double")["png"] == encode(titled("A □"), "double")["png"]
    assert caplog.text.count("Install a font") == 1
