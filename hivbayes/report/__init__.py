"""Any result as one HTML page, with its figures and tables as files."""

from hivbayes.report.page import render_report, result_files, write_report

__all__ = ["render_report", "result_files", "write_report"]
