"""The results of many groups, with their draws on disk, so that memory does not grow with their number."""

import pickle
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hivbayes.results.result import Result


class Shelf(Mapping[str, Result]):
    """Each result is read whole when it is asked for. The files last as long as the shelf does.

    Its order is that of `names`, whatever the order in which the results arrive.
    """

    def __init__(self, names: Iterable[str]) -> None:
        self._folder = TemporaryDirectory(prefix="hivbayes-groups-", ignore_cleanup_errors=True)
        self._files = {name: Path(self._folder.name, str(number)) for number, name in enumerate(names)}
        self.without_draws: dict[str, Result] = {}

    def add(self, name: str, result: Result) -> None:
        self._files[name].write_bytes(pickle.dumps(result.posterior))
        self.without_draws[name] = replace(result, posterior=None)

    def __getitem__(self, name: str) -> Result:
        return replace(self.without_draws[name], posterior=pickle.loads(self._files[name].read_bytes()))

    def __contains__(self, name: object) -> bool:
        return name in self.without_draws

    def __iter__(self) -> Iterator[str]:
        return (name for name in self._files if name in self)

    def __len__(self) -> int:
        return len(self.without_draws)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (list(self.items()),)


def without_draws(groups: Mapping[str, Result]) -> Mapping[str, Result]:
    """For going through `groups` where the draws are not needed."""
    return {name: groups.without_draws[name] for name in groups} if isinstance(groups, Shelf) else groups
