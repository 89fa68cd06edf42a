"""The columns of the tables that `epp` reads."""

from hivbayes.national.pjnz.adults import ART_MORTALITY
from hivbayes.tables import Column

_GROUP = Column("group", "text", required=False)
_YEAR = Column("year", "integer", minimum=1960, maximum=2100)
_PREVALENCE = Column("prevalence_pct", minimum=0, maximum=100, missing_ok=True)
_USED = Column("used", "flag", required=False)


def _optional(name: str, least: float, most: float) -> Column:
    return Column(name, required=False, minimum=least, maximum=most, missing_ok=True)


SITES = (
    Column("site", "text"),
    _YEAR,
    _PREVALENCE,
    Column("n", "count", missing_ok=True),
    _GROUP,
    _USED,
    Column("testing", "text", required=False, missing_ok=True),
)
OTHERS = {
    "surveys": (
        _YEAR,
        _PREVALENCE,
        _optional("se_pct", 0, 50),
        Column("n", "count", required=False, missing_ok=True),
        _optional("incidence_pct", 0, 100),
        _optional("incidence_se_pct", 0, 50),
        _GROUP,
        _USED,
    ),
    "demography": (
        _optional("population", 1, 1e10),
        _optional("entry_rate", 0, 1),
        _optional("pregnant_ratio", 0.2, 5),
        Column("year", "integer", required=False, minimum=1900, maximum=2200),
        _GROUP,
    ),
    "art": (
        _YEAR,
        _optional("art_pct", 0, 100),
        _optional("on_art", 0, 1e9),
        _optional("cd4_threshold", 200, 10_000),
        _GROUP,
    ),
    "natural_history": (
        Column("cd4_lower_limit", "integer"),
        Column("age_group", "text", required=False),
        Column("new_infections_pct", minimum=0, maximum=100),
        *(
            Column(name, minimum=0, maximum=5)
            for name in ("progression_rate", "mortality_no_art", *ART_MORTALITY)
        ),
    ),
}
