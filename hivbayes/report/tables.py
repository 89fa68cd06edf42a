"""Tables for the page and for a manuscript."""

import re
from typing import Any

import numpy as np
import pandas as pd

from hivbayes.results import Result, rounded

_SPECIAL = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "`": r"\textasciigrave{}",
    # After the end of a row, [ and * would be taken for its arguments.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "−": "$-$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "≈": r"$\approx$",
    "∞": r"$\infty$",
    "→": r"$\rightarrow$",
}
_LATEX = str.maketrans(_SPECIAL)
_ROWS_ON_A_PAGE = 40
_LETTERS_ON_A_LINE = 72
_FIGURE = re.compile(r"(?:[-+−<>]?[\d.,]+(?:e[-+]\d+)?%?(?: \(.* to .*\))?)?")


def cell(value: Any) -> str:
    """A value as it is printed. Digits before the point are never rounded away, as they may be exact."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.isna(value):
        return ""
    if not isinstance(value, float | np.floating):
        return str(value)
    number = float(value)
    return f"{number:,.0f}" if 1000 <= abs(number) < 1e15 else rounded(number, 4)


def printed(table: pd.DataFrame) -> tuple[list[str], list[list[str]], list[bool]]:
    """A table's headers, its rows as text, and whether each column is aligned to the right."""
    rows = [[cell(value) for value in row] for row in table.itertuples(index=False, name=None)]
    right = [
        kind.kind in "iuf" or (i > 0 and all(_FIGURE.fullmatch(row[i]) for row in rows))
        for i, kind in enumerate(table.dtypes)
    ]
    return [str(name) for name in table.columns], rows, right


def escape(text: str) -> str:
    """Text that LaTeX prints as it stands."""
    text = " ".join(re.sub(r"[\0-\x1f\x7f]", " ", text).split())
    return re.sub(r"-(?=-)", "-{}", text.translate(_LATEX))


def to_latex(table: pd.DataFrame, caption: str) -> bytes:
    """A table to \\input: a float, or a longtable where it would not fit on a page."""
    headers, rows, right = printed(table)
    layout = _column_layout(headers, rows, right)
    head = ["\\toprule", " & ".join(map(_header, headers, layout)) + r" \\", "\\midrule"]
    body = [" & ".join(map(escape, row)) + r" \\" for row in rows] + ["\\bottomrule"]
    title, columns = f"\\caption{{{escape(caption)}}}", "".join(layout)
    if len(rows) > _ROWS_ON_A_PAGE:
        lines = [f"\\begin{{longtable}}{{{columns}}}", title + r" \\", *head, "\\endfirsthead"]
        lines += [*head, "\\endhead", *body, "\\end{longtable}"]
    else:
        lines = ["\\begin{table}", "\\centering\\small", title, f"\\begin{{tabular}}{{{columns}}}"]
        lines += [*head, *body, "\\end{tabular}", "\\end{table}"]
    needs = r"% Needs \usepackage{booktabs,longtable} and, under pdfLaTeX, \usepackage[T1]{fontenc}."
    return "\n".join([needs, *lines, ""]).encode()


def _column_layout(headers: list[str], rows: list[list[str]], right: list[bool]) -> list[str]:
    """Columns of long text share what the others leave of the line."""
    widths = [max((len(row[i]) for row in rows), default=0) for i in range(len(headers))]
    long = [not aligned and width > 30 for aligned, width in zip(right, widths, strict=True)]
    taken = sum(max(width, 8) + 2 for width, wraps in zip(widths, long, strict=True) if not wraps)
    share = max(0.2, 0.95 * (1 - taken / _LETTERS_ON_A_LINE) / max(sum(long), 1))
    return [
        f"p{{{share:.2f}\\linewidth}}" if wraps else "r" if aligned else "l"
        for wraps, aligned in zip(long, right, strict=True)
    ]


def _header(name: str, alignment: str) -> str:
    """A long header goes on several lines."""
    lines = re.findall(r"\S.{0,15}(?=\s|$)|\S+", " ".join(name.split()))
    if len(lines) < 2 or len(alignment) > 1:
        return escape(name)
    return f"\\begin{{tabular}}[b]{{@{{}}{alignment}@{{}}}}{r' \\ '.join(map(escape, lines))}\\end{{tabular}}"


def in_words(quantity: str) -> str:
    """A quantity's name as a heading: prevalence_pct is "Prevalence (%)"."""
    text = re.sub(r"\b(hiv|aids|art|cd4)\b", lambda found: found[0].upper(), quantity.replace("_", " "))
    text = re.sub(r" pct$", " (%)", text)
    return text[:1].upper() + text[1:]


def with_interval(estimate: float, lower: float, upper: float) -> str:
    """As a journal prints it: 516,000 (480,000 to 560,000). A narrow interval gets the digits it needs."""
    if np.isnan(lower) or np.isnan(upper):
        return rounded(estimate)
    if max(abs(lower), abs(upper)) >= 1e15:
        return f"{estimate:.3g} ({lower:.3g} to {upper:.3g})"
    digits = next((n for n in range(3, 8) if len({rounded(x, n) for x in (estimate, lower, upper)}) == 3), 3)
    return f"{rounded(estimate, digits)} ({rounded(lower, digits)} to {rounded(upper, digits)})"


def side_by_side(rows: pd.DataFrame, by: str) -> pd.DataFrame:
    """Estimates with a row for each group and period, and a column for each value of `by`."""
    cells: dict[tuple[str, str], dict[str, str]] = {}
    columns = ["group", "time", by, "estimate", "lower", "upper"]
    for group, time, name, *numbers in rows[columns].itertuples(index=False, name=None):
        cells.setdefault((group, time), {})[name] = with_interval(*numbers)
    order = {group: i for i, group in enumerate(dict.fromkeys(rows["group"]))}
    keys = sorted(cells, key=lambda key: (order[key[0]], key[1]))
    names = list(dict.fromkeys(rows[by]))
    table = pd.DataFrame([[cells[key].get(name, "") for name in names] for key in keys], columns=names)
    if any(time for _, time in keys):
        table.insert(0, "Period", [time for _, time in keys], allow_duplicates=True)
    if any(order):
        table.insert(0, "Group", [group or "All" for group, _ in keys], allow_duplicates=True)
    return table


def estimates_table(result: Result, rows: pd.DataFrame) -> pd.DataFrame:
    """Some of a result's estimates, with the posterior and each classical estimate side by side."""
    posterior = f"Posterior median ({100 * result.level:g}% interval)"
    return side_by_side(rows.assign(method=rows["method"].replace({"posterior": posterior})), "method")
