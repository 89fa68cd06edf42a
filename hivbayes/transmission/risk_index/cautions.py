"""What to know before quoting a risk index."""

from collections.abc import Iterator

from hivbayes.transmission.risk_index.baseline import Index
from hivbayes.transmission.risk_index.data import Regions
from hivbayes.transmission.risk_index.formulas import ECONOMY, RATES


def cautions(regions: Regions, found: list[Index]) -> Iterator[str]:
    yield (
        "These are associations between regions, not causes. If the new cases are diagnoses, they also "
        "reflect how much each region tests."
    )
    if any(index.method.startswith("printed") for index in found):
        yield (
            "The paper does not state its scaling. Its formulas are evaluated on rates relative to the "
            "regions' mean, which is this project's reading: do not quote their level."
        )
    if sum(index.method == "printed_class" for index in found) > 1:
        yield (
            "Each class's printed formula has a scale of its own, so printed_class gives no order across "
            "classes. Compare it within one class only."
        )
    if lacking := [name for name in (*RATES, *ECONOMY) if name not in regions.factors]:
        yield f"Printed formulas that need {', '.join(lacking)} were left out, as the file lacks them."
    if ((regions.classes != "") & ~regions.class_given).any():
        yield (
            "The paper gives no rule for its classes. Where the file has no class, this project's own rule "
            "set it."
        )
    if zeros := [
        name for name in regions.factors if name in RATES + ECONOMY and not regions.factors[name].all()
    ]:
        yield (
            f"Some regions have a zero for {', '.join(zeros)}. Terms that divide by it are left out, and the "
            "Bayesian regression takes half the least value above zero."
        )
    if negative := int((found[0].values < 0).sum()):
        yield f"The stepwise index is linear, and falls below zero in {negative} regions."
    if regions.cases.isna().any():
        yield (
            f"{regions.cases.isna().sum()} regions have no count. Their estimates come from the predictors "
            "alone."
        )
