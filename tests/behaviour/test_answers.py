from datetime import date
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hivbayes import InputError
from hivbayes.behaviour import Unreadable, read_answer
from hivbayes.behaviour.answers import read_interval
from hivbayes.behaviour.answers.words import MAX_CHARACTERS, tokenise, vocabulary
from hivbayes.behaviour.simulate import in_words

FRIDAY = date(2007, 6, 1)


def corpus():
    for line in (Path(__file__).parent / "model_labelled_answers.txt").read_text("utf-8").splitlines():
        if line.startswith("@"):
            interview = line[2:]
        elif line and not line.startswith("#"):
            answer, label = line.split(" = ")
            yield answer, interview, label


def label_of(answer, interview):
    try:
        reading = read_answer(answer.split("¦"), interview)
    except Unreadable:
        return "refused"
    ending = f"quiet {reading.quiet.days.stated:g}" if reading.quiet else reading.ending
    return " ".join([*(f"{number:g}" for number in (reading.episodes, *reading.span)), ending]).removesuffix(
        " open"
    )


@pytest.mark.parametrize(
    ("answer", "span"),
    [
        ("вчера, позавчера, позапозавчера", (3, 2.75, 3.25)),
        ("неделю назад, еще неделю назад, еще неделю назад", (21, 15.75, 26.25)),
        ("вчера, позавчера, еще за неделю до этого", (9, 7, 11)),
        ("8 марта, 23 февраля, 1 января", (151, 150.75, 151.25)),
    ],
)
def test_the_papers_worked_answers(answer, span):
    reading = read_answer(answer, FRIDAY)
    assert (reading.episodes, reading.span) == (3, span)


def test_the_model_labelled_corpus():
    cases = list(corpus())
    wrong = [
        (answer, label, found) for answer, day, label in cases if (found := label_of(answer, day)) != label
    ]
    assert not wrong
    assert sum(label != "refused" for *_, label in cases) >= 200


def test_letter_case_spacing_and_yo_change_nothing():
    for answer, day, label in corpus():
        assert label_of(f"  {answer.upper().replace('Ё', 'Е').replace(' ', '\xa0 ')} ", day) == label, answer


def test_every_phrase_of_the_vocabularies_can_be_reached():
    for phrases in vocabulary().phrases.values():
        for words, meaning in phrases:
            if not isinstance(meaning, str) and meaning.kind not in ("vague", "filler"):
                tokens = tokenise(" ".join(words))
                assert [(token.kind, token.value) for token in tokens] == [(meaning.kind, meaning.value)], (
                    words
                )
                assert words[0] != ";"


def test_precision_scales_the_bounds():
    assert read_answer("a week ago, 2 days before that", precision=0.5).span == (9, 5, 13)


def test_plain_numbers_need_to_be_told_what_they_count_from():
    assert read_answer("1, 3, 7", counted_from="interview").span == (7, 6.75, 7.25)
    assert read_answer("1, 3, 7", counted_from="previous").span == (11, 10.25, 11.75)
    assert read_answer(["0.5", "2-4"], counted_from="previous").span == (3.5, 2, 5)
    with pytest.raises(Unreadable, match="counted_from"):
        read_answer("1, 3, 7")


def test_the_date_order_settles_a_date():
    assert read_answer("05/03/2007", FRIDAY, date_order="dmy").span.stated == 88
    assert read_answer("05/03/2007", FRIDAY, date_order="mdy").span.stated == 29


def test_a_date_needs_the_interview_date():
    with pytest.raises(Unreadable, match="interview date"):
        read_answer("8 March")
    with pytest.raises(InputError, match="2007-06-01"):
        read_answer("8 March", "June")


def test_order_narrows_the_span():
    assert read_answer("8 days ago, a week ago").span == (7.75, 7.75, 8.75)


def test_a_long_answer_is_refused_unread():
    with pytest.raises(Unreadable, match=f"longer than {MAX_CHARACTERS}"):
        read_answer("yesterday, " * 10**5)


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("неделя", 7),
        ("сутки", 1),
        ("через день", 2),
        ("twice a month", 15),
        ("раз в 3 дня", 3),
        ("4", 4),
        ("daily", 1),
    ],
)
def test_intervals(text, days):
    assert read_interval(text).stated == days


WORDS = sorted({" ".join(words) for phrases in vocabulary().phrases.values() for words, _ in phrases})
COMMON = (
    "назад ago days week дня неделю before that за до этого , , , ; - ( ) или or about May мая last "
    "yesterday 0 1 2 3 31 07 2007 9999 0.0 1.5 8.03 1/2 0/7 5/13 0000-00-00 1st 0th times раз не помню "
    "never Monday +"
)
PIECES = st.sampled_from(WORDS) | st.sampled_from(COMMON.split())


def assert_reading_or_refusal(text, interview, counted_from):
    try:
        times = read_answer(text, interview, counted_from=counted_from).times()
    except Unreadable as refusal:
        assert refusal.reason
    else:
        assert all(0 <= time.lower <= time.stated <= time.upper < np.inf for time in times)
        assert [time.lower for time in times] == sorted(time.lower for time in times)
    try:
        interval = read_interval(text)
    except Unreadable as refusal:
        assert refusal.reason
    else:
        assert interval is None or 0 <= interval.lower < interval.upper < np.inf


@settings(max_examples=200, deadline=2000)
@given(st.text(max_size=600), st.none() | st.dates())
def test_any_text_is_read_or_refused_quickly(text, interview):
    assert_reading_or_refusal(text, interview, None)


@settings(max_examples=600, deadline=2000)
@given(st.lists(PIECES, max_size=8), st.integers(1, 60), st.dates(), st.sampled_from([None, "previous"]))
def test_any_known_words_are_read_or_refused_quickly(words, repeats, interview, counted_from):
    assert_reading_or_refusal(" ".join(words), interview, counted_from)
    assert_reading_or_refusal(" ".join(words * repeats)[:MAX_CHARACTERS], interview, counted_from)


@settings(max_examples=200)
@given(
    st.lists(st.floats(0.01, 900), min_size=1, max_size=3),
    st.sampled_from(["ru", "en"]),
    st.booleans(),
    st.booleans(),
)
def test_rounded_times_lie_within_the_bounds_at_half_a_unit(gaps, language, relative, dated):
    times = np.cumsum(gaps)
    reading = read_answer(
        in_words(times, language, relative, FRIDAY if dated else None), FRIDAY, precision=0.5
    )
    assert reading.episodes == len(times)
    assert reading.span.lower - 1e-9 <= times[-1] <= reading.span.upper + 1e-9


@given(st.sampled_from([case for case in corpus() if case[2] != "refused"]), st.integers(0, 20))
def test_an_unknown_word_anywhere_refuses_the_answer(case, place):
    words = case[0].split()
    words.insert(place, "зюзя")
    assert label_of(" ".join(words), case[1]) == "refused"
