"""The words that agencies use for headers, totals, missing values and footnotes."""

import re
import unicodedata
from functools import lru_cache

from hivbayes.tables.periods import plain

_SIGNS = {"%": " pct ", "+": " plus ", "<": " under ", ">": " over ", "≥": " over ", "#": " number "}


def words(text: str) -> list[str]:
    """The words of a header, without case, accents or punctuation."""
    text = "".join(_SIGNS.get(character, character) for character in plain(text))
    text = "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))
    return ["pct" if word == "percent" else word for word in re.findall(r"[^\W_]+", text)]


@lru_cache(maxsize=16384)
def key(text: str) -> str:
    """What two spellings of one name have in common: "Age Group" and age_group give the same key."""
    return "".join(words(text))


def _keys(names: str) -> frozenset[str]:
    return frozenset(key(name) for name in names.split(","))


_HEADERS = {
    "year": "yr, calendar year, report year, reporting year, year of report, diagnosis year,"
    "year of diagnosis, survey year, год, годы, отчетный год, год диагноза, год выявления,"
    "год регистрации, ano, année, ano diagnóstico, ano notificação, 年, 年份",
    "quarter": "qtr, q, quarter of diagnosis, diagnosis quarter, report quarter,квартал, кв, trimestre, 季度",
    "month": "mon, month of diagnosis, diagnosis month, report month, месяц, мес, mes, mois, 月, 月份",
    "period": "period, date, time, time period, year quarter, year month, diagnosis date,"
    "date of diagnosis, период, дата, отчетный период, 日期, 时间",
    "cases": "aids cases, aids diagnoses, aids, case count, случаи, случаев, случаи спид, случаев спид,"
    "случаи спида, случаев спида, спид, заболевшие, заболевших, casos, frequência, 病例数, 发病数",
    "age": "age years, age at infection, age at diagnosis, возраст, возраст лет, 年龄",
    "age_group": "age band, age range, age class, age category, возрастная группа, группа возраста, 年龄组",
    "delay_months": "reporting delay months, задержка мес, задержка месяцев",
    "incomplete": "неполные, неполные данные",
    "years": "incubation years, time years, duration years, follow up years, лет, годы,"
    "инкубационный период лет, инкубация лет, время лет",
    "event": "event observed, событие",
    "entry": "entry years, left truncation, вход, начало наблюдения",
    "limit": "limit years, right truncation, предел",
    "respondent": "respondent id, id, participant, participant id, subject, респондент, номер респондента,"
    "код респондента, участник",
    "interview_date": "date of interview, date, survey date, дата интервью, дата опроса, дата",
    "answer": "response, reply, ответ, ответ респондента",
    "hiv": "hiv diagnoses, hiv cases, вич, случаи вич, случаев вич, вич инфекция, диагнозы вич",
    "aids": "aids diagnoses, aids cases, спид, случаи спид, случаев спид, случаи спида, случаев спида",
    "hiv_with_aids": "hiv aids, concurrent aids, вич со спид, вич и спид",
    "deaths": "died, смерти, смертей, умерло, умершие, умерших, 死亡数",
    "cd4_500plus": "cd4 >500, cd4 ≥500, cd4 500 и более",
    "cd4_under200": "cd4 below 200, cd4 0-199, cd4 менее 200",
    "state": "stage, состояние, стадия",
    "risk": "risk group, risk level, риск, группа риска",
    "count": "number, n, число, количество, численность",
    "group": "population group, risk group, subpopulation, key population, группа, группа населения,"
    "группа риска, 人群",
    "size_low": "size min, size lower, population low, population size low, численность мин,"
    "численность нижняя",
    "size_high": "size max, size upper, population high, population size high, численность макс,"
    "численность верхняя",
    "prevalence_low_pct": "prevalence min %, prevalence lower %, распространенность мин %,"
    "распространенность нижняя %",
    "prevalence_high_pct": "prevalence max %, prevalence upper %, распространенность макс %,"
    "распространенность верхняя %",
    "site": "site name, clinic, sentinel site, участок, пункт, дозорный участок, 哨点",
    "prevalence_pct": "hiv prevalence %, распространенность %, распространенность вич %, пораженность %",
    "se_pct": "standard error %, стандартная ошибка %",
    "n": "sample size, tested, объем выборки, выборка, обследовано",
    "used": "included, use, использовать, включен",
    "region": "регион, субъект, субъект рф",
    "population": "население, численность населения",
    "sex": "пол",
    "person": "id, patient, patient id, person id, case id, record id, case number, case no, patient number,"
    "uid, код пациента, номер пациента",
}
HEADERS = {name: _keys(names) for name, names in _HEADERS.items()}

# Parts of headers that suggest a column without being sure enough to be read as it.
HINTS = {
    "event": ("censor", "status", "цензур", "статус"),
    "entry": ("lefttrunc",),
    "limit": ("righttrunc",),
    "delay_months": ("delay", "задержк"),
    "deaths": ("death", "смерт"),
    "hiv_with_aids": ("concurrent", "simultaneous", "одновременно"),
}
PERIOD = ("year", "quarter", "month")
DELAY, INCOMPLETE = "delay_months", "incomplete"
# Counts of events in a period, which add up over time. Other counts are of people at one time.
FLOWS = frozenset(
    {"cases", "new_cases", "hiv", "aids", "hiv_with_aids", "deaths"}
    | {"cd4_500plus", "cd4_350_499", "cd4_200_349", "cd4_under200"}
    | {"previously_diagnosed", "emigrated", "recency_tested", "recent"}
)
# Words that a header may add to a name without changing what is counted.
FILLERS = _keys(
    "number, no, n, of, the, new, newly, reported, notified, diagnosed, observed, annual, yearly, quarterly,"
    "monthly, count, persons, people, число, количество, кол, во, новые, новых, выявленные, выявленных,"
    "зарегистрированные, зарегистрированных, чел, человек, абс"
)
TOTALS = _keys(
    "total, totals, grand total, subtotal, sum, cumulative, overall, all, all ages, all years, all groups, "
    "all regions,both sexes, all sexes, all persons, all countries, all states, all areas, global, world, "
    "total geral,全国, всего, итого, итог, общий итог, сумма, все, все возрасты, оба пола, 合计, 总计, 小计"
)
# Columns whose cells are a person's words or code, and so are never totals or respelled labels.
FREE_TEXT = frozenset({"answer", "respondent"})
UNIT = re.compile(
    r"[(\[].*[)\]]|[-%#n]|number|count|persons|people|years|months|percent|чел\.?|человек|абс\.?|лет"
    r"|(?:in )?(?:thousands|millions)|тыс\.?(?: чел\.?| человек)?|per 100[ ,]?000|rate|no\."
)
DASHES = frozenset({"-", "--", "---"})
MISSING = frozenset(
    {"", ".", "..", "...", "....", "*", "**", "***", "?", ":", "x", "х", "na", "n/a", "n.a.", "#n/a", "nan"}
    | {"<na>", "null", "none", "nd", "n.d.", "missing", "unknown", "no data", "not available", "not reported"}
    | {"suppressed data", "not collected", "supp", "n/d", "nr", "s/d", "缺失", "无数据", "不详"}
    | {"not applicable", "data not available", "suppressed", "data suppressed", "\\n", "unk"}
    | {"нет данных", "н/д", "н.д.", "нд", "#н/д", "данные отсутствуют", "неизвестно"}
)
FLAGS = dict.fromkeys(["1", "yes", "y", "true", "t", "да", "истина", "是"], 1.0) | dict.fromkeys(
    ["0", "no", "n", "false", "f", "нет", "ложь", "否"], 0.0
)
FOOTNOTE = re.compile(
    r"[*†‡#©]|```|//|\S{1,8} = [^\W\d]|"
    r"\(?\d\)\s*\D|\[\w\]|(?:notes?|footnotes?|sources?|data source|примечани[ея]|источники?"
    r"|fonte|notas?|注|资料来源|数据来源)\s*(?:\(s\))?\s*(?:[:.]|$)"
)
_TOTAL_OF = re.compile(
    r"(?:итого|всего)(?: за | по |, в том)|(?:sub)?total (?:for |\d{4})|.*\S (?:(?:sub)?total|итого?|всего)$"
)

# A quick test that spares numbers, dates and codes the full one.
_TOTAL_WORD = re.compile(r"[^\W\d_]{3}|[一-鿿]")
_UNDATED = re.compile(
    r"^(?:unk|unspecified|not (?:stated|known|specified|reported)|missing|ign|em branco"
    r"|неизв|не указ|不详|未知)"
    r"|unknown|^(?:before|pre|prior to|until|up to|through|to|<=?|≤|до|ранее|antes de|até|avant)[ -]?\d{4}"
    r"|^\d{4} ?(?:(?:and|or|&) (?:earlier|before|prior)|и ранее|年?以前)"
    r"|^\d{4} ?(?:-|to|/) ?(?:\d\d){1,2}\W*$"
)


@lru_cache(maxsize=16384)
def is_total(text: str) -> bool:
    """Whether a label marks a sum of other rows or columns."""
    if len(text) >= 60 or not _TOTAL_WORD.search(text):
        return False
    bare = re.sub(r"\s*\(.*\)$", "", text)
    return key(bare) in TOTALS or bool(_TOTAL_OF.match(plain(bare)))


def is_undated(text: str) -> bool:
    """Whether a label in place of a period stands for an unknown one, or for several years."""
    return len(text) < 60 and bool(_UNDATED.search(plain(text)))
