"""Flags from records of options. Values stay text here; the record checks them, as it does for Python."""

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import UnionType
from typing import TYPE_CHECKING, Annotated, Any, Literal, NoReturn, Union, get_args, get_origin

from hivbayes.errors import InputError

if TYPE_CHECKING:
    from pydantic.fields import FieldInfo


class Parser(argparse.ArgumentParser):
    """Leaves out flags that were not given, and reports a fault in one line."""

    def __init__(self, name: str, description: str, usage: str | None = None) -> None:
        super().__init__(
            f"hivbayes {name}",
            usage and f"%(prog)s {usage}",
            description,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See {self.prog} --help.")

    def add_fields(
        self, title: str, fields: Iterable[tuple[str, "FieldInfo"]], overriding: bool = False
    ) -> None:
        """Flags that are `overriding` a model file can turn any switch off, and their paths start here."""
        group = self.add_argument_group(title)
        for name, field in fields:
            kinds = list(_alternatives(field.annotation))
            origins = {get_origin(kind) or kind for kind in kinds}
            text = field.description or ""
            how: dict[str, Any] = {"metavar": name.split("_")[-1].upper()}
            if origins == {bool}:
                negatable = overriding or field.default is not False
                how = {"action": argparse.BooleanOptionalAction if negatable else "store_true"}
            elif overriding and Path in origins:
                how["type"] = lambda text: Path(text) if Path(text).expanduser().exists() else text
            elif origins & {dict, list, tuple}:
                how["action"] = "append"
            elif origins == {Literal}:
                how["metavar"] = (
                    "{" + "|".join(str(value) for kind in kinds for value in get_args(kind)) + "}"
                )
            default = None if field.is_required() else field.get_default(call_default_factory=True)
            if default not in (None, (), [], {}, "") and not isinstance(default, bool):
                shown = ",".join(map(str, default)) if isinstance(default, tuple) else default
                text += f" Default: {shown}."
            group.add_argument(f"--{name.replace('_', '-')}", dest=name, help=text.replace("%", "%%"), **how)


def _alternatives(kind: Any) -> Iterator[Any]:
    if get_origin(kind) in (Union, UnionType):
        for part in get_args(kind):
            yield from _alternatives(part)
    elif get_origin(kind) is Annotated:
        yield from _alternatives(get_args(kind)[0])
    elif kind is not type(None):
        yield kind
