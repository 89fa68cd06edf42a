"""The error that bad input raises, and the wording that its messages share."""

from collections import Counter
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file or option that cannot be used. The message names the place, the cause and the cure."""


def is_misspelt(name: str, valid: Iterable[str]) -> bool:
    """Whether `name` is none of `valid`, and differs from one only in case, or by a letter or two swapped."""
    valid, typed = list(valid), name.lower().replace(" ", "_")
    if name in valid:
        return False
    for near in get_close_matches(typed, [other.lower() for other in valid], cutoff=0.8):
        extra, missing = Counter(typed) - Counter(near), Counter(near) - Counter(typed)
        # shape1 and shape2 are two names, and no slips for each other.
        if extra.total() <= 1 and missing.total() <= 1 and not any(map(str.isdigit, extra + missing)):
            return True
    return False


def unknown_name(kind: str, name: str, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among `valid`, with the nearest valid one."""
    valid = list(valid)
    near = get_close_matches(name, valid, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(valid)}.")
