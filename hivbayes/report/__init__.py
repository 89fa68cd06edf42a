"""Any result as one HTML page, with its figures and tables as files."""

from hivbayes.report.comparison import compare
from hivbayes.report.page import draw_figure, render_report, result_files, write_report

__all__ = ["compare", "draw_figure", "render_report", "result_files", "write_report"]
