import numpy as np
import pandas as pd
import pytest

from hivbayes.plotting import forest, panel_grid
from hivbayes.plotting.style import finish, journal_style


def rows(**estimates):
    values = pd.Series(estimates)
    return pd.DataFrame({"estimate": values, "lower": values / 2, "upper": values * 2})


@pytest.mark.parametrize("width", ["double", "single"])
@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 11])
def test_a_grid_has_one_panel_for_each_title_and_numbers_under_each_column(count, width):
    titles = [f"panel {number}" for number in range(count)]
    with journal_style(width):
        figure, panels = panel_grid(titles, "People", sharex=True)
    assert figure.axes == panels
    assert [axes.get_title() for axes in panels] == titles
    lowest = {axes.get_subplotspec().colspan.start: axes for axes in panels}
    assert all(axes.get_xticklabels() for axes in lowest.values())


def test_a_forest_puts_each_estimate_beside_its_own_name():
    figure = forest({"One": rows(a=1, b=2, c=3), "Two": rows(c=30, a=10)}, "Rate")
    (axes,) = figure.axes
    names = [label.get_text() for label in axes.get_yticklabels()]
    drawn = [{names[round(y)]: x for x, y in line.get_xydata()} for line in axes.lines]
    assert drawn == [{"a": 1, "b": 2, "c": 3}, {"c": 30, "a": 10}]
    assert np.array(axes.collections[1].get_segments())[..., 0].tolist() == [[15, 60], [5, 20]]
    assert axes.yaxis_inverted()
    assert [text.get_text() for text in figure.legends[0].texts] == ["One", "Two"]


def test_a_narrow_logarithmic_axis_has_plain_numbers():
    with journal_style():
        figure = forest({"": rows(a=1.1).assign(lower=0.8, upper=1.6)}, "Ratio", reference=1, scale="log")
        finish(figure)
        assert {"0.9", "1", "1.5"} <= {label.get_text() for label in figure.axes[0].get_xticklabels()}
    assert not figure.legends
