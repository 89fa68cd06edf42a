"""Signs that numbers which read well do not mean what the command takes them to mean."""

import re
from collections.abc import Iterator, Mapping, Sequence
from difflib import SequenceMatcher

import numpy as np

from hivbayes.tables.columns import Column, quoted
from hivbayes.tables.grid import Caution, RowError
from hivbayes.tables.layout import Block
from hivbayes.tables.periods import plain
from hivbayes.tables.vocabulary import HINTS, key, words

_RATE = re.compile(
    r"\b(?:per|на|por|pour) (?:10|one hundred|thousand|million|cent\b)[\d ,.]*(?:thousand|тыс\w*)?|/ ?10+万?"
)
_MULTIPLES = {
    1000: re.compile(r"\bthousands\b|\(thousand\)|['’(]000s?\b|\bx ?1[ ,]?000\b|\bтыс\b|\bтысяч|千人"),
    10_000: re.compile(r"万人|万例"),
    1_000_000: re.compile(r"\bmillions\b|\(million\)|\bмлн\b"),
}
_CUMULATIVE = re.compile(r"cumulative|нарастающ|накоплен|кумулятив|acumulad|累计")


def check_meaning(block: Block, column: Column, position: int, values: np.ndarray, scaled: bool) -> None:
    """Refuse counts that the file says are in thousands or are rates, unless the user has `scaled` them."""
    header = block.headers[position]
    text = plain(" ".join([header, *block.captions.get(position, ())]))
    known = values[~np.isnan(values)]
    if not scaled and not _MULTIPLES[1000].search(column.name.replace("_", " ")):
        for factor, pattern in _MULTIPLES.items():
            if pattern.search(_RATE.sub(" ", text)):
                raise RowError(
                    f"the file says that its numbers are in units of {factor:,}. Give --multiply "
                    f"{column.name}={factor}, or --multiply {column.name}=1 if that is not so here.",
                    column=header,
                )
        if column.kind == "count" and _RATE.search(text) and (known % 1 != 0).any():
            raise RowError(
                f"these seem to be rates, but {column.name!r} is a number of people. Use the counts, or give "
                f"--multiply {column.name}=1 if these are counts.",
                column=header,
            )
    if column.kind == "count" and _CUMULATIVE.search(text) and not _CUMULATIVE.search(column.name):
        doubt = (
            f"{header!r} may be cumulative, by what the file says of it, but is read as new in each period."
        )
        block.notes.append(Caution(doubt))


def overlooked(
    columns: Sequence[Column], found: Mapping[str, int], unused: Sequence[str]
) -> Iterator[Caution]:
    """An optional column under a header that is nearly right would be passed over, and change the result."""
    for column in (column for column in columns if column.name not in found):
        name, hints = key(column.name), HINTS.get(column.name, ())
        for header in unused:
            alike = SequenceMatcher(None, name, key(header)).ratio() >= 0.8
            if alike or name in words(header) or any(hint in key(header) for hint in hints):
                yield Caution(
                    f"The column {header!r} is not used. If it holds {column.name!r}, "
                    f"give --column {quoted(f'{column.name}={header}')}."
                )
                break
