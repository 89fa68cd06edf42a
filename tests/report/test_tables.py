import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hivbayes.report.diagnostics import check_value
from hivbayes.report.tables import cell, escape, estimates_table, to_latex, with_interval
from hivbayes.sampling import Check

LABELS = ["[1] a&b", "*5%", "$x_1^2$", "\\input{secret}", "<b>#~|</b>", "=1+1", "a--b"]


@given(st.text(alphabet="\\{}$&#^_%~[]<>a \n"))
def test_escaped_text_holds_no_live_character(text):
    assert not set(re.sub(r"\\text\w+?\{\}|\\[&%$#_{}]|\{[\[\]]\}", "", escape(text))) - set("a ")


@pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="LaTeX is not installed"
)
def test_latex_prints_labels_as_they_stand(tmp_path):
    short = pd.DataFrame(
        {"Label & name": LABELS, "Posterior median (95% interval)": 1234.5, "Note": "word " * 30}
    )
    long = pd.DataFrame({"Row": [f"row{i}x" for i in range(120)]})
    (tmp_path / "short.tex").write_bytes(to_latex(short, "50% of {them}"))
    (tmp_path / "long.tex").write_bytes(to_latex(long, "Long"))
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage[T1]{fontenc}\usepackage{booktabs,longtable}"
        r"\begin{document}\input{short}\input{long}\end{document}"
    )
    subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True, check=True)
    text = subprocess.check_output(["pdftotext", "-layout", "paper.pdf", "-"], cwd=tmp_path, encoding="utf-8")
    for label in (*LABELS, "50% of {them}", "row119x"):
        assert label in text


def test_numbers_as_printed():
    assert [cell(value) for value in (1987, 123456.0, 0.012345, np.nan, True)] == [
        "1987",
        "123,456",
        "0.01235",
        "",
        "yes",
    ]
    assert with_interval(516_123, 480_456, 560_789) == "516,000 (480,000 to 561,000)"
    assert with_interval(1001.2, 1000.1, 1002.3) == "1,001 (1,000 to 1,002)"


def test_a_failed_check_never_prints_as_its_limit():
    assert check_value(Check("r_hat", 1.0101, 1.01, False)) == "1.011"
    assert check_value(Check("ess_bulk", 399.9, 400, False)) == "399"


def test_the_posterior_and_the_classical_estimate_stand_side_by_side(exact):
    result = exact.fit(level=0.8)
    table = estimates_table(result, result.estimates.query("quantity == 'infections'"))
    assert list(table) == ["Period", "Posterior median (80% interval)", "raw"]
    assert list(table.iloc[-1]) == ["2001", with_interval(*result.select("infections").loc["2001"]), "322"]
