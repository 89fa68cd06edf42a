"""Answers that were labelled with the days accepted for them, apart from the rules that read them."""

from pathlib import Path

import pandas as pd
import pytest

from hivbayes.behaviour import Unreadable, read_answer

HERE, FRIDAY = Path(__file__).parent, "2024-06-14"


def days(answer, interview=FRIDAY, **options):
    """The stated days of each episode, or None if the answer is refused."""
    try:
        return [time.stated for time in read_answer(answer, interview, **options).times()]
    except Unreadable:
        return None


def test_none_is_misread_and_only_those_marked_are_declined():
    for line in (HERE / "model_labelled_days.txt").read_text("utf-8").splitlines():
        if line.startswith("#"):
            continue
        answer, label, *mark = line.split(" | ")
        found = days(answer)
        if label == "-" or mark == ["declined"]:
            assert found is None, answer
        elif mark == ["no episode"]:
            assert found == [], answer
        else:
            accepted = [map(float, part.split("-")) for part in label.split("; ") if label != "none"]
            assert found is not None, answer
            assert len(found) == len(accepted), answer
            assert all(low <= day <= high for day, (low, high) in zip(found, accepted, strict=True)), answer


def test_every_span_is_read_as_labelled():
    for line in (HERE / "model_labelled_spans.txt").read_text("utf-8").splitlines():
        if line.startswith("#"):
            continue
        answer, episodes, *accepted = line.split(" | ")
        if episodes == "-":
            assert days(answer, "2023-10-18") is None or str(read_answer(answer)) == "rest unknown", answer
            continue
        reading, (low, high) = read_answer(answer, "2023-10-18"), map(float, accepted[0].split("-"))
        assert reading.episodes == int(episodes), answer
        assert low <= (reading.quiet.days if reading.quiet else reading.span).stated <= high, answer


def test_the_kinds_of_answer():
    rows = pd.read_csv(HERE / "model_labelled_kinds.csv")
    declined = []
    for answer, low, high, _ in rows.itertuples(index=False):
        if low == "unreadable":
            assert days(answer) is None or str(read_answer(answer)) == "rest unknown", answer
        elif days(answer) is None:
            declined.append(answer)
        elif low == "never":
            assert str(read_answer(answer)) == "nothing else"
        elif high == "inf":
            quiet = read_answer(answer).quiet.days
            assert quiet.lower <= float(low) <= quiet.upper, answer
        else:
            (day,) = days(answer)
            assert float(low) <= day <= float(high), answer
    assert declined == ["before covid", "на днях"]


def test_two_digit_years_are_years_and_idioms_are_not_read():
    answers = pd.read_csv(HERE / "model_labelled_misreadings.csv")["answer"]
    assert [days(answer) for answer in answers] == [[821], [395], [395], None, None, [3]]


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        ("в двадцать втором году", [713]),
        ("летом 23-го", [333.5]),
        ("5 мая 23-го", [406]),
        ("Easter 2023", [432]),
        ("на Пасху в прошлом году", [425]),
        ("last Christmas", [172]),
        ("a week after Easter", [68]),
        ("через две недели после Пасхи", [26]),
        ("yesterday, actually two days ago", [2]),
        ("yesterday, and actually two days ago", [1, 2]),
        ("a week ago yesterday", [8]),
        ("с января не колюсь", [150]),
        ("бросил два года назад", [732]),
        ("a decade and a half ago", [5490]),
        ("yesterday, another one week ago", [1, 8]),
        ("last year in March", [456]),
        *((answer, None) for answer in ("15 May 12", "3 days without a condom", "в прошлом году зимой")),
        ("never in a year", []),
        ("с января ни разу", []),
        *((answer, None) for answer in ("в 22 года", "in May 23", "last Easter", "a week ago Saturday")),
        *((answer, None) for answer in ("yesterday, no wait", "never again", "Saturdays", "clean yesterday")),
        *((answer, None) for answer in ("in prison 2 years", "yesterday, at a party, a week ago")),
        *((answer, None) for answer in ("ninty days ago", "2 weekl ago", "не вчера и не позавчера")),
    ],
)
def test_the_edges_of_each_kind(answer, expected):
    assert days(answer) == expected


def test_seasons_follow_the_hemisphere():
    assert days("last summer") == [333.5]
    assert days("last summer", hemisphere="south") == [151]
