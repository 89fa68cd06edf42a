"""Whole analyses: from a file, or a model file, to a saved result and its report."""

from hivbayes.runs.analysis import analyse, build_model
from hivbayes.runs.checking import check
from hivbayes.runs.model_file import run

__all__ = ["analyse", "build_model", "check", "run"]
