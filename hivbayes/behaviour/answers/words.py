"""Text -> tokens. What each word means is data, in one TOML file per language beside this module."""

import re
import tomllib
import unicodedata
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

from hivbayes.behaviour.answers.reading import Unreadable

MAX_CHARACTERS = 500
HALF = re.compile(r"(?<![\d/.,])(\d+)(?: ?½| 1/2(?![\d/]))")
SHORT_YEAR = re.compile(r"(?<!\w)['’‘`ʼ](\d\d)(?![\w'’])")
CYRILLIC = re.compile("[а-я]")
LOOKALIKES = str.maketrans("aeopcxykmtbh", "аеорсхукмтвн")
SPELLING = str.maketrans(
    {"ё": "е", "\n": ";", "\r": ";"}
    | dict.fromkeys("‐‑‒–—−", "-")
    | dict.fromkeys("'’‘`ʼ\u0301\u00ad\u200b\ufeff")
    | dict.fromkeys('"«»“”„', " ")
)
PIECES = re.compile(
    r"""(?P<digits_date> \d{4}-\d\d?-\d\d? | \d{4}[./]\d\d?[./]\d\d?
                       | \d\d?(?P<mark>[./])\d\d?(?P=mark)(?:\d{4}|\d\d) | \d\d?-\d\d?-\d{4} ) (?!\d)
      | (?P<clock> (?:[01]?\d|2[0-3]):[0-5]\d(?::\d\d)? ) (?!\d)
      | (?P<slashed> \d\d?/\d\d? ) (?![\d/])
      | (?P<decimal> \d+\.\d+ | (?<![\d],)(?<!\d)\d+,\d+(?!,?\d) )
      | (?P<integer> \d+ ) (?: -?(?P<suffix> [a-zа-я]+ ) )?
      | (?P<word> [^\W\d_]+ | \S )""",
    re.VERBOSE,
)
UNITS = ("single", "singular", "plural")
TIMES = (*UNITS, "day", "weekday", "month", "ago")
SIGNS = {
    ",": "comma", ".": "comma", "!": "comma", "…": "comma", ";": "stop", "|": "stop", "&": "and",
    "-": "dash", "/": "slash", ":": "colon", "(": "open", ")": "close",
    "?": "about", "~": "about", "≈": "about", ">": "more", "<": "less", "+": "plus", "→": "stop",
}  # fmt: skip


@dataclass(frozen=True)
class Token:
    """A word or a phrase: its part in the grammar, its value, and whether "about" applies to it.

    `unit` is the one in which a duration was said, or "week" for a weekday of a named week.
    """

    kind: str
    value: Any = None
    text: str = ""
    rough: bool = False
    unit: str | None = None


@dataclass(frozen=True)
class Vocabulary:
    """The phrases of every language. A phrase means a token, or (as a string) stands for other words."""

    phrases: dict[str, list[tuple[tuple[str, ...], Token | str]]]
    abbreviations: frozenset[str]
    suffixes: dict[str, str]


def normalise(text: str) -> str:
    text = SHORT_YEAR.sub(r"\1ad", HALF.sub(r"\1.5", text)).replace("->", "→")
    return unicodedata.normalize("NFKC", text).lower().translate(SPELLING)


@cache
def vocabulary() -> Vocabulary:
    """Every language's file, with its phrases indexed by their first word."""
    phrases: dict[str, list[tuple[tuple[str, ...], Token | str]]] = {}
    abbreviations, suffixes = set(), {}

    def add(phrase: str, meaning: Token | str) -> None:
        words = tuple(re.findall(r"\w+|\S", normalise(phrase.strip())))
        phrases.setdefault(words[0], []).append((words, meaning))

    for file in sorted(files(__package__).iterdir(), key=lambda file: file.name):
        if not file.name.endswith(".toml"):
            continue
        language = tomllib.loads(file.read_text(encoding="utf-8"))
        abbreviations.update(language.pop("abbreviations").split())
        suffixes.update(language.pop("suffixes"))
        for phrase, other in language.pop("same").items():
            add(phrase, other)
        for kind, listed in language.pop("words").items():
            for phrase in listed.split(","):
                add(phrase, Token(kind))
        for kind, values in language.items():
            for value, listed in values.items():
                for phrase in listed.split(","):
                    add(phrase, Token(kind, int(value) if value.isdigit() else value))
    return Vocabulary(phrases, frozenset(abbreviations), suffixes)


@cache
def _analyser() -> Any:
    import pymorphy3

    return pymorphy3.MorphAnalyzer()


@lru_cache(maxsize=10_000)
def _forms(word: str) -> frozenset[str]:
    """The word, and the dictionary forms of which it is a case. A word not in the dictionary has none."""
    if len(word) < 3 or not CYRILLIC.match(word) or not _analyser().word_is_known(word):
        return frozenset([word])
    return frozenset([word, *(normalise(parse.normal_form) for parse in _analyser().parse(word))])


def _pieces(text: str) -> list[Token]:
    """Digits as their tokens, and all else as tokens of the kind "word"."""
    known, pieces = vocabulary(), list[Token]()
    for match in PIECES.finditer(text):
        kind, piece = match.lastgroup or "", match[0]
        if match["integer"]:
            suffix = match["suffix"]
            kind = known.suffixes.get(suffix, "number")
            pieces.append(Token(kind, float(match["integer"]), match["integer"]))
            if suffix and suffix not in known.suffixes:
                pieces.append(Token("word", text=suffix))
        elif kind != "word":
            pieces.append(Token(kind, piece, piece))
        elif not (piece == "." and pieces and pieces[-1].text in known.abbreviations):
            pieces.append(
                Token("word", text=piece.translate(LOOKALIKES) if CYRILLIC.search(piece) else piece)
            )
    return pieces


def _one_slip(said: str, meant: str) -> bool:
    """Whether one letter is wrong, missing or added, or two neighbours are swapped."""
    same = next((at for at, letter in enumerate(said) if letter != meant[at : at + 1]), len(said))
    a, b = said[same:], meant[same:]
    return a[1:] == b[1:] or a[1:] == b or a == b[1:] or a[1::-1] + a[2:] == b


@lru_cache(maxsize=10_000)
def _respelt(word: str) -> str | None:
    """The word of time that a long, unknown word misses by one slip, unless it is as near another meaning."""
    phrases = vocabulary().phrases
    if len(word) < 5 or word in phrases or (CYRILLIC.match(word) and _analyser().word_is_known(word)):
        return None
    near = {
        first: meaning
        for first, listed in phrases.items()
        if first[0] == word[0] and _one_slip(word, first)
        for phrase, meaning in listed
        if len(phrase) == 1
    }
    times = {name: token for name, token in near.items() if isinstance(token, Token) and token.kind in TIMES}
    senses = {(token.kind if token.kind not in UNITS else "unit", token.value) for token in times.values()}
    return max(times, key=len) if len(times) == len(near) and len(senses) == 1 else None


def _longest_phrase(words: list[str]) -> tuple[int, Token | str]:
    """The length and meaning of the phrase that `words` start with; an exact spelling beats a case form."""
    found: dict[tuple[int, bool], set[Token | str]] = {}
    for first in _forms(words[0]):
        for phrase, meaning in vocabulary().phrases.get(first, ()):
            said = tuple(words[: len(phrase)])
            if len(said) == len(phrase) and all(a in _forms(b) for a, b in zip(phrase, said, strict=True)):
                found.setdefault((len(phrase), phrase == said), set()).add(meaning)
    if not found:
        if words[0] in SIGNS:
            return 1, Token(SIGNS[words[0]])
        if meant := _respelt(words[0]):
            return _longest_phrase([meant, *words[1:]])
        raise Unreadable("a word or sign is not in the vocabulary", words[0])
    best = max(found)
    if len(found[best]) > 1:
        raise Unreadable("a word has two meanings", words[0])
    return best[0], found[best].pop()


def unit_named(text: str) -> str | None:
    """The unit of time that `text` names, as in "weeks", "week(s) ago" or "нед."."""
    try:
        tokens = [token for token in tokenise(text.replace("(s)", "s")) if token.kind not in ("ago", "comma")]
    except Unreadable:
        return None
    return tokens[0].value if len(tokens) == 1 and tokens[0].kind in UNITS else None


def tokenise(text: str) -> list[Token]:
    """The tokens of `text`. Refuses it unless every word and sign is known."""
    if len(text) > MAX_CHARACTERS:
        raise Unreadable(f"the answer is longer than {MAX_CHARACTERS} characters")
    pieces = _pieces(normalise(text))
    words = [piece.text for piece in pieces]
    tokens, at = [], 0
    while at < len(pieces):
        if pieces[at].kind != "word":
            tokens.append(pieces[at])
            at += 1
            continue
        length, meaning = _longest_phrase(words[at:])
        said = " ".join(words[at : at + length])
        at += length
        if isinstance(meaning, str):
            tokens += tokenise(meaning)
        elif meaning.kind == "vague":
            raise Unreadable("the answer gives no number or date", said)
        elif meaning.kind != "filler":
            tokens.append(Token(meaning.kind, meaning.value, said))
    return tokens
