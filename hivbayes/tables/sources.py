"""What a user may hand over, as one block of cells: a file, a folder of yearly files, or a pandas object."""

import hashlib
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from hivbayes.errors import InputError
from hivbayes.tables.account import Ledger
from hivbayes.tables.block import Block
from hivbayes.tables.columns import Column, listed, recognises
from hivbayes.tables.delimited import read_text
from hivbayes.tables.grid import MAX_BYTES, Caution, Grid, Line, RowError, check_size
from hivbayes.tables.layout import cut_block, locate_header
from hivbayes.tables.options import ReadOptions
from hivbayes.tables.statistical import read_statistical, statistical_format
from hivbayes.tables.vocabulary import key
from hivbayes.tables.workbooks import frame_grid, is_workbook, read_workbook, series_grid

type Source = str | os.PathLike[str] | pd.DataFrame | pd.Series | tuple[str, bytes]

SUFFIXES = (".csv", ".tsv", ".txt", ".xls", ".xlsx", ".ods")
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")


@dataclass(frozen=True)
class Opened:
    """`grid` tells how the cells were written. `files` names the files or sheets, if there are several."""

    block: Block
    grid: Grid
    checksum: str
    files: tuple[str, ...] = ()


def name_of(source: Source) -> str:
    if isinstance(source, pd.DataFrame | pd.Series):
        return type(source).__name__
    path = source[0] if isinstance(source, tuple) else source
    return Path(path).name or str(path)


def yearly_files(folder: Path) -> list[Path]:
    """A folder's tables, if the name of each holds one year."""
    files = sorted(p for p in folder.glob("[!.~]*") if p.suffix.lower() in SUFFIXES and p.is_file())
    return files if all(len(_YEAR.findall(file.stem)) == 1 for file in files) else []


def open_source(source: Source, columns: Sequence[Column], options: ReadOptions) -> Opened:
    locate = partial(locate_header, columns=columns, options=options)

    def grids_of(data: bytes) -> dict[str, Grid]:
        if len(data) > MAX_BYTES:
            raise InputError(
                f"larger than {MAX_BYTES // 10**6} MB, the limit. Save only the rows and columns needed."
            )
        if statistical_format(data):
            return read_statistical(data, options, columns)
        return (read_workbook if is_workbook(data) else read_text)(data, options, locate)

    if isinstance(source, pd.DataFrame | pd.Series):
        grid = series_grid(source, columns) if isinstance(source, pd.Series) else frame_grid(source)
        block = cut_block(grid, 0, Ledger([grid]), sure=True)
        if isinstance(source, pd.Series) and source.name is not None:
            block.captions[len(block.headers) - 1] = [str(source.name)]
        return Opened(block, grid, hashlib.sha256(repr(grid.rows).encode()).hexdigest())
    if isinstance(source, tuple) or not (path := Path(source).expanduser()).is_dir():
        data = source[1] if isinstance(source, tuple) else _load(path)
        grids = grids_of(data)
    else:
        grids, data = {}, b""
        for file in yearly_files(path):
            try:
                grids[file.name], *more = grids_of(content := _load(file)).values()
                check_size(sum(len(grid.rows) - 1 for grid in grids.values()), len(grids[file.name].rows[0]))
            except InputError as error:
                raise InputError(f"in {file.name}: {error}") from None
            if more:
                raise InputError(f"{file.name} has several sheets. Choose one with --sheet.")
            data += file.name.encode(errors="replace") + hashlib.sha256(content).digest()
        if len(grids) < 2:
            raise InputError(
                "this is a folder. Name a CSV file or a workbook, or a folder whose tables each have "
                "their year in their name."
            )
    if len(grids) > 1:
        for place, (name, grid) in enumerate(grids.items()):
            grid.numbers = [Line.of(place, number, name) for number in grid.numbers]
    ledger, blocks = Ledger(list(grids.values())), {}
    for name, grid in grids.items():
        sure = options.header_row is not None or options.across is not None
        blocks[name] = cut_block(grid, locate(grid)[0], ledger, sure)
    doubt = next((grid.doubt for grid in grids.values() if grid.doubt), None)
    checksum = hashlib.sha256(data).hexdigest()
    if len(blocks) == 1:
        return Opened(blocks[name], grid, checksum)
    return Opened(_stack(blocks), replace(grid, doubt=doubt), checksum, tuple(grids))


def _load(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(
            f"no such file in {str(path.parent.absolute())!r}. Check the name and the folder."
        ) from None
    except OSError as error:
        raise InputError(
            f"cannot be opened ({error.strerror}). Check the path and its permissions."
        ) from None


def _stack(blocks: dict[str, Block]) -> Block:
    """One under another, with their columns in the first one's order, and each year from its name."""
    years = {name: _YEAR.findall(name)[0] for name in blocks}
    headers = {
        name: [" ".join(h.replace(years[name], "").split()) or "count" for h in block.headers]
        for name, block in blocks.items()
    }
    (first, whole), *_ = blocks.items()
    wanted = list(map(key, headers[first]))
    rows, places = [], []
    for name, block in blocks.items():
        own = list(map(key, headers[name]))
        if own != wanted and (sorted(own) != sorted(wanted) or len(set(own)) < len(own)):
            raise RowError(
                f"{name} has the columns {listed(block.headers)}, but {first} has {listed(whole.headers)}. "
                "Give them the same headers."
            )
        order = list(range(len(own))) if own == wanted else [own.index(header) for header in wanted]
        rows += [[row[i] for i in order] for row in block.rows]
        places.append(block.places[:, order])
    notes = [note for b in blocks.values() for note in b.notes if b is whole or isinstance(note, Caution)]
    stacked = replace(
        whole,
        headers=headers[first],
        rows=rows,
        numbers=[number for block in blocks.values() for number in block.numbers],
        places=np.vstack(places),
        notes=[f"Read one under another: {listed(list(blocks))}.", *notes],
        remarks=[remark for block in blocks.values() for remark in block.remarks],
    )
    if not any(recognises(Column("year"), header) for header in stacked.headers):
        stacked.add_column("year", [years[name] for name, block in blocks.items() for _ in block.rows])
        stacked.notes.append("Each row's year is taken from the name of its file or sheet.")
    return stacked
