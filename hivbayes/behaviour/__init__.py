"""Rates of behaviour from respondents' own words, after Paschenko, Tulupyev and Tulupyeva (2008).

`hivbayes.analyse("behaviour", ...)` runs the whole analysis. The names here serve one answer at a time.
"""

from hivbayes.behaviour.answers import Unreadable, read_answer
from hivbayes.behaviour.baseline import extremes_rate, ratio_distribution
from hivbayes.behaviour.risk import bell_trevino
from hivbayes.behaviour.simulate import simulate

simulate_answers = simulate

__all__ = [
    "Unreadable",
    "bell_trevino",
    "extremes_rate",
    "ratio_distribution",
    "read_answer",
    "simulate",
    "simulate_answers",
]
