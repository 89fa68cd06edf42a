"""What a command asks of a file, and which headers answer it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import lru_cache
from typing import Literal, get_args

from hivbayes.errors import InputError
from hivbayes.tables.grid import Caution
from hivbayes.tables.vocabulary import FILLERS, HEADERS, HINTS, key, words

Kind = Literal["text", "number", "count", "integer", "flag", "date"]


@dataclass(frozen=True)
class Column:
    """A column that a command reads.

    | kind | dtype | with `missing_ok`, a missing cell is |
    |---|---|---|
    | text | str | "" |
    | number | float | NaN |
    | count (not negative, may be fractional) | float | NaN; so is "<5", whose bounds are kept |
    | integer | int, or float with `missing_ok` | NaN |
    | flag | bool, or float with `missing_ok` | NaN |
    | date | datetime64 | NaT |

    Without `missing_ok` a missing cell is an error. `minimum` and `maximum` are inclusive.
    """

    name: str
    kind: Kind = "number"
    required: bool = True
    aliases: tuple[str, ...] = ()
    minimum: float | None = None
    maximum: float | None = None
    missing_ok: bool = False
    codes: tuple[tuple[str, float], ...] = ()  # further words for a flag in a list of people

    def __post_init__(self) -> None:
        if self.kind not in get_args(Kind):
            raise ValueError(f"kind must be one of {get_args(Kind)}, not {self.kind!r}")


PERIOD_COLUMNS = (
    Column("year", "integer"),
    Column("quarter", "integer", required=False, minimum=1, maximum=4),
    Column("month", "integer", required=False, minimum=1, maximum=12),
)


@lru_cache(maxsize=16384)
def _core(header: str) -> str:
    return "".join(word for word in words(header) if word not in FILLERS)


def _evident(column: Column, header: str) -> bool:
    core = _core(header)
    return bool(core) and (core == key(column.name) or core in HEADERS.get(column.name, ()))


# From the surest sign that a header names a column to the least sure.
_SIGNS: tuple[Callable[[Column, str], bool], ...] = (
    lambda column, header: header == column.name,
    lambda column, header: key(header) == key(column.name) != "",
    lambda column, header: any(key(header) == key(alias) for alias in column.aliases),
    lambda column, header: key(header) in HEADERS.get(column.name, ()),
    _evident,
    lambda column, header: column.name == "year" and key(header) in HEADERS["period"],
    lambda column, header: column.name == "cases" and key(header) in HEADERS["count"] | {"count"},
)


def recognises(column: Column, header: str) -> bool:
    """Whether `header` could name `column`."""
    return 0 < len(header) < 200 and any(sign(column, header) for sign in _SIGNS)


def header_sieve(columns: Sequence[Column]) -> Callable[[str], bool]:
    """A quick test that passes every header that one of the columns `recognises`, and few other cells."""
    known = {key(name) for column in columns for name in (column.name, *column.aliases)}
    known = known.union({"count"}, *HEADERS.values())
    return lambda cell: len(cell) < 200 and (key(cell) in known or _core(cell) in known)


def find_header(name: str, headers: Sequence[str]) -> int | None:
    """The position of the header that an option names: as written, in another spelling, or as "column 3"."""
    found = [i for i, header in enumerate(headers) if header == name]
    found = found or [i for i, header in enumerate(headers) if key(header) == key(name) != ""]
    if len(found) > 1:
        raise InputError(
            f"columns {found[0] + 1} and {found[1] + 1} are both headed {name!r}. "
            f"Name one by its position, as 'column {found[0] + 1}'."
        )
    found = found or [i for i in range(len(headers)) if key(name) == f"column{i + 1}"]
    return found[0] if found else None


def match_columns(
    columns: Sequence[Column], headers: Sequence[str], named: Mapping[str, str]
) -> dict[str, int]:
    """The position of each column that the headers hold. `named` holds the user's choices; "" is none."""
    found: dict[str, int] = {}
    numbered = {f"column{i + 1}": i for i in range(len(headers))}
    for column in columns:
        if named.get(column.name):
            position = find_header(named[column.name], headers)
            if position is None:
                raise InputError(
                    f"--column {column.name}={named[column.name]} names no column. Found: {listed(headers)}."
                )
            found[column.name] = position
        elif key(column.name) in numbered:
            found[column.name] = numbered[key(column.name)]
    for sign in _SIGNS:
        for column in sorted(columns, key=lambda column: not column.required):
            if column.name in found or column.name in named:
                continue
            free = [i for i, h in enumerate(headers) if i not in found.values() and sign(column, h)]
            if len(free) > 1:
                first, second = (headers[i] for i in free[:2])
                choice = f"column {free[0] + 1}" if key(first) == key(second) else first
                raise InputError(
                    f"both {first!r} (column {free[0] + 1}) and {second!r} (column {free[1] + 1}) could be "
                    f"{column.name!r}. Choose one, as in --column {quoted(f'{column.name}={choice}')}."
                )
            if free:
                found[column.name] = free[0]
    return found


def overlooked(columns: Sequence[Column], unused: Sequence[str]) -> Iterator[Caution]:
    """An optional column under a header that is nearly right would be passed over, and change the result.

    A header is offered for one column, and a hint of its own counts for more than a shared word.
    """
    signs: tuple[Callable[[str, str], bool], ...] = (
        lambda name, header: any(hint in key(header) for hint in HINTS.get(name, ())),
        lambda name, header: SequenceMatcher(None, key(name), key(header)).ratio() >= 0.8,
        lambda name, header: key(name) in words(header),
    )
    offers: dict[str, str] = {}
    for sign in signs:
        for column in columns:
            free = [
                header for header in unused if header not in offers.values() and sign(column.name, header)
            ]
            if free and column.name not in offers:
                offers[column.name] = free[0]
    for name, header in offers.items():
        yield Caution(
            f"The column {header!r} is not used. If it holds {name!r}, give --column "
            f"{quoted(f'{name}={header}')}."
        )


def listed(names: Sequence[str], most: int = 20) -> str:
    """Names for a message, cut short where they are many or long."""
    shown = ", ".join(repr(name if len(name) <= 50 else name[:47] + "...") for name in names[:most])
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")


def quoted(argument: str) -> str:
    """An option's value as it would be typed."""
    if all(c.isalnum() or c in "=_-." for c in argument):
        return argument
    return f"'{argument}'" if set(argument) & set('$`"') else f'"{argument}"'
