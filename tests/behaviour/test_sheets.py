"""The command without sampling: layouts, refusals, censoring, risks and privacy."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import hivbayes
from hivbayes import InputError
from hivbayes.behaviour import simulate

NINE_DAYS = "вчера, позавчера, еще за неделю до этого"
MONTH = "yesterday, a week ago, a month ago"


def sheet(*answers, **columns):
    names = [f"P{number}" for number in range(len(answers))]
    return pd.DataFrame({"respondent": names, "interview_date": "2007-06-01", "answer": answers} | columns)


def classical(data, **options):
    return hivbayes.analyse("behaviour", data, baseline_only=True, **options)


def values(result, quantity, group, method="ratio"):
    return tuple(result.select(quantity, method, group).iloc[0])


def test_the_contracts_rows():
    result = classical(sheet(NINE_DAYS, "8 марта, 23 февраля, 1 января"))
    assert values(result, "span_days", "P1", "stated") == (151, 150.75, 151.25)
    assert values(result, "rate", "P0") == (3 / 9, 3 / 11, 3 / 7)
    assert result.tables["answers"]["read_as"][0] == "1 [0.75, 1.25]; 2 [1.75, 2.25]; +7 [5.25, 8.75]"


@pytest.mark.parametrize(
    "columns",
    [
        {"episode_1": "вчера", "episode_2": "позавчера", "episode_3": "за 7 дней до этого"},
        {"Последний эпизод": "вчера", "Предпоследний эпизод": "30 мая", "Эпизод 3": "23.05.2007"},
        {"interval_1": 1, "interval_2": 1, "interval_3": 7},
        {"days_ago_1": 1.0, "days_ago_2": 2.0, "days_ago_3": 9.0},
        {f"answer_{n}": pd.Timestamp(2007, 5, day) for n, day in enumerate((31, 30, 23), 1)},
    ],
)
def test_a_column_per_episode(columns):
    result = classical(pd.DataFrame({"id": ["A"], "date": "2007-06-01"} | columns))
    assert values(result, "rate", "A")[0] == 3 / 9


def test_a_refused_answer_is_listed_counted_and_left_out():
    data = sheet(NINE_DAYS, "на днях", "a month ago, yesterday", "не помню", "")
    result = classical(data)
    ledger = result.tables["answers"].set_index("row")
    assert list(ledger["status"]) == ["used", "refused", "refused", "no information", "no information"]
    assert "no number or date" in ledger["reason"][3]
    assert "order" in ledger["reason"][4]
    assert "1 of 5. Refused and left out: 2. Blank or not remembered: 2" in result.summary[0]
    assert set(result.estimates["group"]) == {"P0"}
    with pytest.raises(InputError, match=r"row 3.*на днях.*--strict"):
        classical(data, strict=True)


def test_censored_answers():
    data = sheet("never", "10 days ago", "10 days ago, don't remember", "yesterday, over a month ago", MONTH)
    result = classical(data, recall_days=100)
    assert [values(result, "rate", name)[0] for name in data["respondent"]] == [0, 0.01, 0.1, 1 / 30, 0.1]
    warnings = " ".join(classical(data).warnings)
    assert "366 days in row 2" in warnings
    assert "Fewer than 3 episodes are named in row 3" in warnings


def test_usual_shortest_and_longest_intervals():
    data = sheet(
        "", MONTH, MONTH, usual=["3 дня", "", ""], shortest=["сутки", "a day", "a month"], longest="неделя"
    )
    result = classical(data)
    estimate, lower, upper = values(result, "rate", "P0", "extremes")
    assert (round(estimate, 3), lower, upper) == pytest.approx((0.324, np.log(7) / 7.5, np.log(7) / 4.5))
    assert values(result, "rate", "P0", "usual")[0] == 1 / 3
    flags = list(result.tables["answers"]["contradiction"])
    assert flags[0] == ""
    assert "longer than the longest" in flags[1]
    assert "the shortest interval exceeds the longest" in flags[2]


def test_risk_over_several_behaviours():
    data = sheet(
        *(NINE_DAYS, MONTH, MONTH, "often", MONTH),
        respondent=list("AABBC"),
        behaviour=["needle sharing", "Receptive anal"] * 2 + ["needle sharing"],
        protection=[None, 0.8, None, None, None],
    )
    result = classical(data, partner_prevalence=0.25, horizon_days=100)
    spans = ((9, 30), (11, 37.5), (7, 22.5))
    hazards = [100 * 0.25 * (3 / needle * 0.0063 + 3 / sex * 0.0138 * 0.2) for needle, sex in spans]
    assert values(result, "risk", "A") == pytest.approx(1 - np.exp(-np.array(hazards)))
    assert result.select("risk", "ratio", "B").empty, "an unread answer is not a rate of zero"
    assert sum("Interviews with no" in warning for warning in result.warnings) == 2


def test_a_table_of_risks_and_the_warning_about_partners(tmp_path):
    (tmp_path / "risks.csv").write_text("behaviour,infections_per_10000\nуколы,100\n", "utf-8")
    result = classical(sheet(MONTH, behaviour="Уколы"), risks=tmp_path / "risks.csv")
    assert values(result, "risk", "P0")[0] == pytest.approx(1 - np.exp(-0.365))
    assert any("every partner" in warning for warning in result.warnings)


def test_risks_as_a_data_frame_for_each_group():
    risks = pd.DataFrame({"exposure": "x", "infections_per_10000": [100, 200], "city": ["a", "b"]})
    result = classical(sheet(*[MONTH] * 3, behaviour="x", city=list("abc")), risks=risks, by="city", jobs=1)
    assert values(result.groups["b"], "risk", "P1")[0] == pytest.approx(1 - np.exp(-0.73))
    assert "no row for this group" in result.failures["c"]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (sheet("often"), {}, "No row can be used"),
        (sheet("не помню"), {}, "nothing to estimate"),
        (sheet(MONTH).drop(columns="answer"), {}, "no column of answers"),
        (sheet(MONTH, episode_1="today"), {}, "both 'answer' and 'episode_1'"),
        (sheet(MONTH, MONTH, respondent="A"), {}, "rows 2 and 3 are the same interview"),
        (sheet(MONTH), {"exposure": "needle shraing"}, "Did you mean 'needle sharing'"),
        (sheet(MONTH), {"partner_prevalence": 0.1}, "needs the kind of exposure"),
        (sheet(MONTH), {"prior_rate": 0}, "a median above 0"),
        (sheet(MONTH), {"prior_rate": "uniform:low=0,high=1"}, "a log-normal prior"),
        (sheet(MONTH), {"prior_rate": "0.01..1", "prior_width": 1}, "without --prior-width"),
        (sheet(MONTH), {"bias": 0.7}, "--bias needs"),
        (sheet(MONTH, MONTH, arm="a"), {"covariates": "arm"}, "the same in every usable row"),
        (sheet(MONTH, MONTH, a=[0, 1], b=["x1", "y"]), {"covariates": "a,b"}, "cannot be told"),
        (sheet(*[MONTH] * 3, age=["20", "30", "4O"]), {"covariates": "age"}, "row 4"),
        (sheet(MONTH, MONTH), {"anonymous": True, "where": "respondent=P1"}, "with --anonymous"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(InputError, match=message):
        classical(data, **options)


def test_a_missing_covariate_leaves_its_row_out():
    result = classical(sheet(*[MONTH] * 4, age=["20", "NA", "", "35"]), covariates="age")
    assert list(result.tables["answers"]["status"]) == ["used", "refused", "refused", "used"]


def test_routine_and_lapsing_are_pointed_out():
    assert not classical(simulate(300)).warnings
    (routine,) = classical(sheet(*["yesterday, 8 days ago, 15 days ago"] * 30)).warnings
    (lapsed,) = classical(sheet(*["3 months ago, a day before that, 2 days before that"] * 30)).warnings
    assert "routine" in routine
    assert "stopped" in lapsed


def test_anonymous_groups_save_no_identifier_even_when_one_fails(tmp_path):
    names = ["Zebedee", "Quixote", "Xanthippe", "Xanthippe", "Ichabod"]
    data = sheet(MONTH, "xylophone", MONTH, MONTH, "xylophone", respondent=names, city=list("aabbc"))
    result = classical(data, by="city", anonymous=True, out=tmp_path, report=False)
    saved = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()).decode()
    assert set(result.failures) == {"b", "c"}
    assert "a/row 2" in saved
    assert not [secret for secret in (*names, "xylophone", "yesterday") if secret in saved]


def test_the_classical_estimates_need_no_pymc(root):
    code = (
        "import sys, hivbayes; hivbayes.run('models/behaviour.toml', baseline_only=True); "
        "sys.exit('pymc' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=root, check=False).returncode == 0


def test_one_persons_words_never_pass_to_the_next_row():
    data = pd.DataFrame(
        {
            "respondent": list("ABC"),
            "usual": ["a week", "", ""],
            "episode_1": "yesterday",
            "episode_2": ["a week ago", "", "всё"],
            "note": "none",
        }
    )
    ledger = classical(data).tables["answers"]
    assert list(ledger["respondent"]) == list("ABC")
    assert ledger["read_as"][1] == "1 [0.75, 1.25]"


def spans(result):
    return list(result.estimates.query("quantity == 'span_days'")["estimate"])


def test_a_number_and_a_unit_in_two_columns():
    data = sheet(3, 2, "two", 5, 4, "yesterday", unit=["days", "нед.", "Month(s)", "", "ward", ""])
    result = classical(data, counted_from="interview")
    assert spans(result) == [3, 14, 60, 1]
    assert list(result.tables["answers"]["status"][3:5]) == ["refused"] * 2
    columns = {"interval_1": 2, "unit_1": 1, "interval_2": 3, "unit_2": 2, "usual": 2, "usual_unit": 2}
    coded = pd.DataFrame({"id": ["A"]} | columns)
    result = classical(coded, unit_codes="1=days,2=weeks")
    assert (spans(result), values(result, "rate", "A", "usual")[0]) == ([23], 1 / 14)
    with pytest.raises(InputError, match="--unit-codes"):
        classical(coded.drop(columns="usual"))


def test_a_column_unit_may_name_a_ward():
    data = sheet(3, 4, unit=["east", "west"]).rename(columns={"answer": "days_ago_1"})
    assert "holds no unit of time" in classical(data).warnings[0]
    for options in ({}, {"covariates": "unit"}, {"by": "unit", "jobs": 1}):
        assert spans(classical(data, **options)) == [3, 4]


def test_dhs_codes_are_never_read_as_days():
    def read(*codes, **options):
        return classical(pd.DataFrame({"id": range(len(codes)), "days_ago_1": codes}), **options)

    result = read(103, 100, 201, 302, 401, 998, 199, None, 103)
    assert spans(result) == [3, 0.25, 7, 60, 366, 3]
    assert "DHS codes" in result.warnings[0]
    for codes in ((103, 201), (120, 150, 230, 365, 101, 180)):
        with pytest.raises(InputError, match="--codes days or --codes dhs"):
            read(*codes)
        assert spans(read(*codes, codes="days")) == list(codes)
    assert spans(read(103, 201, codes="dhs")) == [3, 7]
    assert spans(read(3, 14, 103, 201, 60)) == [3, 14, 103, 201, 60]


def test_the_published_layouts(reference):
    dhs = classical(reference / "surveys" / "dhs_model_codes.csv", column="days_ago_1=mv527")
    assert spans(dhs)[:3] == [3, 2, 30]
    survey = pd.read_csv(reference / "surveys" / "nhanes_2017_cannabis.csv").dropna(subset=["amount", "unit"])
    codes = {"column": "days_ago_1=amount", "unit_codes": "1=days,2=weeks,3=months,4=years"}
    assert spans(classical(survey.drop(columns="answer"), **codes)) == spans(classical(survey))


def test_an_english_season_is_flagged_until_the_hemisphere_is_given():
    data = sheet("last autumn", "осенью")
    assert "northern one in row 2." in classical(data, episodes_asked=1).warnings[0]
    assert not classical(data, episodes_asked=1, hemisphere="north").warnings
