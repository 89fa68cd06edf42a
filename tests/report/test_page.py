import csv
import io
import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser
from urllib.parse import unquote

import pytest

import hivbayes
from hivbayes.cli import main
from hivbayes.report import render_report
from hivbayes.report.methods import methods_paragraph
from hivbayes.report.overview import overview_sections
from hivbayes.report.page import shown_options

LABEL = "=1+1 <script>console.log('run')</script> <b>云南</b> Москва $x^$ \\input{a} & 5%"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("href", "src")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def folder(exact, tmp_path_factory):
    """A report by group, in which every label holds HTML, LaTeX and a formula."""
    folder = tmp_path_factory.mktemp("report")
    groups = {LABEL: exact.fit(label=LABEL, name="<i>.csv"), "South": exact.fit(2 * exact.counts)}
    hivbayes.write_report(exact.by_group(groups, {"<u>North": "too few cases"}), folder)
    return folder


@pytest.fixture(scope="module")
def pages(folder):
    """The overview, and the page of the group with the awkward name."""
    return [folder / "report.html", next(folder.glob("groups/1-1*/report.html"))]


def test_labels_stay_text_on_the_page(pages):
    for path in pages:
        page = Page(path.read_text("utf-8"))
        assert LABEL in page.text
        assert not page.tags & {"script", "i", "u"}


def test_every_address_is_embedded_or_a_file_of_the_result(pages):
    for path in pages:
        linked = [link for link in Page(path.read_text("utf-8")).addresses if not link.startswith("data:")]
        assert {link.rpartition(".")[2] for link in linked} >= {"pdf", "svg", "png", "csv", "tex", "txt"}
        assert all((path.parent / unquote(link)).is_file() for link in linked)


def test_labels_stay_text_in_spreadsheets(folder):
    cells = [
        cell
        for path in folder.rglob("*.csv")
        for row in csv.reader(io.StringIO(path.read_text("utf-8")))
        for cell in row
    ]
    assert f"'{LABEL}" in cells
    assert not [cell for cell in cells if cell.startswith("=")]


def open_in_browser(path, profile):
    """The console's messages, and the page once loaded. No host name resolves."""
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("Chromium is not installed")
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--dump-dom"]
    flags += [
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--enable-logging=stderr",
        f"--user-data-dir={profile}",
    ]
    done = subprocess.run(
        [browser, *flags, path.as_uri()], capture_output=True, encoding="utf-8", timeout=300, check=True
    )
    return [line for line in done.stderr.splitlines() if ":CONSOLE" in line], done.stdout


def test_opens_in_chromium_without_network_or_console_messages(pages, tmp_path):
    for path in pages:
        messages, page = open_in_browser(path, tmp_path / "profile")
        assert messages == []
        assert LABEL in Page(page).text


def test_the_browser_decodes_every_figure_and_the_font(pages, tmp_path):
    """The copy has a script that reports through the console, which also proves that the console is heard."""
    probe = """<script>onload = () => console.error(
        "widths", [...document.images].map(i => i.naturalWidth).join(),
        "fonts", [...document.fonts].map(font => font.status).join())</script>"""
    html = re.sub("<meta http-equiv[^>]*>", "", pages[1].read_text("utf-8"))
    (tmp_path / "probe.html").write_text(html + probe, "utf-8")
    (message,), _ = open_in_browser(tmp_path / "probe.html", tmp_path / "profile")
    assert "widths 680,680 fonts loaded" in message  # 180 mm in CSS pixels


def test_redrawing_a_saved_result_gives_the_same_bytes(pages):
    place = pages[1].parent
    for name, content in render_report(hivbayes.load(place)).items():
        assert content == (place / name).read_bytes(), name
        assert not re.search(rb"CreationDate|dc:date|tIME", content)


def test_the_overview_names_the_failure_and_draws_a_partial_total(folder):
    assert "Not fitted: <u>North." in Page((folder / "report.html").read_text("utf-8")).text
    assert {path.stem for path in folder.glob("figures/*")} == {"total", "overview"}
    assert "No estimate could be made for <u>North." in (folder / "methods.txt").read_text("utf-8")


def test_many_groups_fill_several_figures_and_none_is_lost(exact):
    one = exact.fit(baseline_only=True)
    (section,) = overview_sections(exact.by_group({f"R{i}": one for i in range(35)}), "infections")
    titles = [axes.get_title() for plot in section.plots for axes in plot.draw().axes]
    assert len(section.plots) == 2
    assert titles == [f"R{i}" for i in range(35)]


def test_hundreds_of_groups_are_ranked_and_their_troubles_come_first(exact):
    small, large = (exact.fit(size * exact.counts, baseline_only=True) for size in (1, 50))
    groups = {f"R{i}": large if i % 10 == 9 else replace(small, warnings=("Odd.",)) for i in range(320)}
    result = exact.by_group(groups, {"Z": "too few cases"})
    (section,) = overview_sections(result, "infections")
    ranking, panels = (plot.draw() for plot in section.plots)
    last = [
        group.estimates.query("quantity == 'infections'")["estimate"].iloc[-1] for group in groups.values()
    ]
    assert list(ranking.axes[0].lines[0].get_ydata()) == sorted(last, reverse=True)
    assert [axes.get_title() for axes in panels.axes] == [f"R{i}" for i in range(9, 320, 10)]
    (table,) = section.tables.values()
    assert table["Group"].tolist() == ["Z", *groups]
    assert "R0, R1, R2, R3, R4 and 283 more groups: Odd." in result.warnings


def test_groups_without_a_time_axis_share_one_forest_plot(exact):
    result = exact.by_group({"A": exact.fit(), "B": exact.fit(2 * exact.counts)})
    (axes,) = overview_sections(result, "rate")[-1].plots[0].draw().axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["A", "B"]
    assert list(axes.lines[0].get_xdata()) == [
        g.select("rate")["estimate"].item() for g in result.groups.values()
    ]


def test_a_failed_check_leads_the_page_and_is_in_the_methods(exact):
    files = render_report(exact.fit(stuck=True))
    text = Page(files["report.html"].decode()).text
    assert text.index("Do not quote these intervals") < text.index("The rate of")
    assert "Every convergence check passed" not in text
    assert b"FAILED" in files["methods.txt"]


def test_the_methods_are_those_of_the_run(exact):
    result = exact.fit(seed=77, level=0.9, name="simulated.csv")
    retry = {**result.attempts[0], "draws": 2000, "thin": 2, "target_accept": 0.975}
    result = replace(
        result, attempts=(*result.attempts, retry), versions={**result.versions, "pymc": "6.0.1"}
    )
    text = methods_paragraph(result, with_loo=False)
    for fact in (
        "The data were simulated. Counts were taken as Poisson.",
        "4 chains, each of 700 warm-up and 2,000 further draws, of which one in 2 was kept",
        "rate of 0.975 and the seed 77",
        "One earlier attempt was discarded",
        f"bulk effective sample size {int(result.checks[1].value):,}",
        "90% credible",
        "PyMC 6.0.1",
    ):
        assert fact in text


def test_a_run_without_sampling_names_no_sampler(exact):
    files = render_report(exact.fit(baseline_only=True))
    assert not re.search("PyMC|U-Turn|credible|R-hat", files["methods.txt"].decode())
    assert "figures/diagnostics.png" not in files


def test_the_page_names_files_without_their_folders(exact):
    result = replace(
        exact.fit(), options={"surveys": "/home/me/a.csv", "law": {"path": "C:\\me\\b"}, "x": "a/b"}
    )
    assert shown_options(result) == {"surveys": "a.csv", "law": '{"path": "b"}', "x": "a/b"}


def test_report_redraws_at_a_single_column_and_remembers_it(exact, tmp_path):
    exact.fit(baseline_only=True).save(tmp_path)
    for flags in (["--figure-width", "single"], []):
        assert main(["report", str(tmp_path), *flags]) == 0
        points = re.search(r'width="([\d.]+)pt"', (tmp_path / "figures/fit.svg").read_text("utf-8"))[1]
        assert float(points) / 72 * 25.4 == pytest.approx(85)
