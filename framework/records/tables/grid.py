"""A file as a rectangle of text cells, before anything is known of its header."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from wearwise.records.tables.cells import INVISIBLE, MOST_BYTES, TEXT, Cells, refuse_huge
from wearwise.records.tables.dialect import Dialect
from wearwise.records.tables.workbook import open_sheet
from wearwise.runtime.files import NOT_UTF8, PathLike, decode_narrow, read_bytes, wide_encoding
from wearwise.spec.errors import Fault, InputError, quoted

Block = tuple[Cells, NDArray[np.int64]]
"""Some rows, and their lines. A large file is packed block by block, and never exists whole as Python objects."""
MOST_COLUMNS = 100_000
_SEPARATORS = "\t;,|"


@attrs.frozen(eq=False)
class Grid:
    """cells: stripped, with no empty row. lines: where each row starts. separator: None in a workbook."""

    cells: Cells
    lines: NDArray[np.int64]
    separator: str | None
    notes: tuple[str, ...] = ()


def read_grid(path: PathLike, dialect: Dialect) -> Grid:
    """The cells of a text file or a workbook. Its first bytes say which it is, and not its name."""
    file, content = str(path), read_bytes(path, MOST_BYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(Fault("is an .xls or a password-protected workbook; save it as .xlsx or CSV", file=file))
    is_workbook = content.startswith(b"PK\x03\x04")
    if (dialect.encoding if is_workbook else dialect.sheet) is not None:
        message = "is a workbook, which has no --encoding" if is_workbook else "is text, which has no --sheet"
        raise InputError(Fault(message, file=file))
    grid = _from_workbook(content, file, dialect.sheet) if is_workbook else _from_text(content, file, dialect.encoding)
    if not len(grid.cells):
        raise InputError(Fault("is empty", file=file))
    return grid


def _decode(content: bytes, file: str, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    encoding = encoding or wide_encoding(content)
    if encoding is not None:
        try:
            return content.decode(encoding), ()
        except LookupError:
            raise InputError(Fault(f"unknown encoding {quoted(encoding)}", file="--encoding")) from None
        except UnicodeError:
            raise InputError(Fault(f"is not text in {encoding}; name its own with --encoding", file=file)) from None
    head = content[:400]
    if sum(byte < 9 or 13 < byte < 26 for byte in head) > len(head) / 20:
        raise InputError(Fault("is not a table of text; save it as CSV or .xlsx", file=file))
    text, guessed = decode_narrow(content)
    return text, (f"{NOT_UTF8} If names look wrong, give --encoding.",) if guessed else ()


def _from_text(content: bytes, file: str, encoding: str | None) -> Grid:
    text, notes = _decode(content, file, encoding)
    if any(mark in text for mark in "\x1b\0\x1a\ufeff\u200b"):
        text = INVISIBLE.sub("", text)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if declared := re.match(r'"?sep=(.)"?[;,\t]*(?=\n)', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(text[:50_000].split("\n")[:200])
    if separator == " ":
        text = re.sub(r" +$", "", text, flags=re.MULTILINE)
    plain = '"' not in text and separator != " "
    blocks = _plain_blocks(text, separator, file) if plain else _blocks(_quoted_rows(text, separator, file), file)
    return Grid(*_rectangle(blocks, file), separator, notes)


def _batches_of_lines(text: str, separator: str, file: str) -> Iterator[list[str]]:
    start, last_line = 0, 0
    while start < len(text):
        end = text.find("\n", start + 50_000)
        end = len(text) - text.endswith("\n") if end < 0 else end
        lines = text[start:end].split("\n")
        last_line += len(lines)
        if len(lines[-1]) > MOST_COLUMNS:  # only a batch's last line can be so long
            lines[-1] = lines[-1].rstrip(separator + " ")
            if lines[-1].count(separator) >= MOST_COLUMNS:
                message = f"the row has more than the limit of {MOST_COLUMNS:,} cells"
                raise InputError(Fault(message, file=file, line=last_line))
        yield lines
        start = end + 1


def _plain_blocks(text: str, separator: str, file: str) -> Iterator[Block]:
    """The fast way, for text with no quotation marks."""
    first = 1
    for lines in _batches_of_lines(text, separator, file):
        if len(set(map(str.count, lines, itertools.repeat(separator)))) == 1:
            cells = np.array(separator.join(lines).split(separator), dtype=TEXT)
            yield cells.reshape(len(lines), -1), first + np.arange(len(lines))
        else:
            yield from _blocks(enumerate((line.split(separator) for line in lines), first), file)
        first += len(lines)


def _quoted_rows(text: str, separator: str, file: str) -> Iterator[tuple[int, Sequence[str]]]:
    lines = (line + "\n" for batch in _batches_of_lines(text, separator, file) for line in batch)
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for row in reader:
            if reader.line_num > line and _swallows_rows(row, separator):
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(Fault("a quotation mark opens here and is not closed", file=file, line=line)) from None


def _swallows_rows(row: Sequence[str], separator: str) -> bool:
    """Whether a cell of several lines is more likely to be whole rows behind a stray quotation mark."""
    row_like = re.compile(rf"(^|{re.escape(separator)})-?\d[\d.,]*({re.escape(separator)}|$)")
    return any(
        line.count(separator) >= max(len(row) - 1, 1) and row_like.search(line)
        for cell in row
        for line in cell.split("\n")[1:]
    )


def _separator(lines: Sequence[str]) -> str:
    """The one that cuts most lines into the same number of cells, and then the one that is least often a mere mark."""
    lines = [line.strip(" ")[:20_000] for line in lines if line.strip()]

    agreeing = {separator: _agreeing_lines(lines, separator) for separator in _SEPARATORS}
    best = max(map(len, agreeing.values()))
    if _is_one_column_of_numbers(lines):  # any comma is a decimal mark
        return ";"
    if best <= len(lines) / 4:
        return " " if len(_agreeing_lines(lines, " ")) > 0.8 * len(lines) else ","
    likely = {separator: own for separator, own in agreeing.items() if len(own) >= 0.7 * best}
    return next(separator for separator, own in likely.items() if not _misses_header(lines, own, likely.values()))


def _is_one_column_of_numbers(lines: Sequence[str]) -> bool:
    has_number = any(re.fullmatch(r"-?\d+(,\d+)?", line) for line in lines)
    return has_number and all(re.fullmatch(r"-?\d+(,\d+)?|[^,;\t|]*", line) for line in lines)


def _misses_header(lines: Sequence[str], cut: list[int], cut_by_others: Iterable[list[int]]) -> bool:
    """Whether a separator cuts only rows of data, as a mark inside names does, and another cuts their header too."""
    starts_with_data = any(map(str.isdigit, lines[cut[0]]))
    return starts_with_data and any(other[0] < cut[0] and {*cut} < {*other} for other in cut_by_others)


def _agreeing_lines(lines: Sequence[str], separator: str) -> list[int]:
    """The lines that the separator cuts into the commonest number of cells above one."""
    widths = [len(next(csv.reader([line], delimiter=separator, skipinitialspace=True))) for line in lines]
    commonest = Counter(width for width in widths if width > 1).most_common(1)
    return [index for index, width in enumerate(widths) if commonest and width == commonest[0][0]]


def _blocks(rows: Iterable[tuple[int, Sequence[str]]], file: str) -> Iterator[Block]:
    remaining = iter(rows)
    while batch := list(itertools.islice(remaining, 300)):
        lines, ragged = zip(*batch, strict=True)
        width = max(1, *map(len, ragged))
        refuse_huge(width * len(ragged), file)
        padded = [row if len(row) == width else [*row, *[""] * (width - len(row))] for row in ragged]
        cells = np.array(list(itertools.chain.from_iterable(padded)), dtype=TEXT)
        yield cells.reshape(-1, width), np.array(lines)


def _rectangle(parts: Iterable[Block], file: str) -> Block:
    """All the rows that are not empty, stripped and padded to one width."""
    blocks, lines, widest, count = [], [], 1, 0
    for raw, numbers in parts:
        widest = max(widest, raw.shape[1])
        count += len(raw)
        refuse_huge(widest * count, file)
        block = np.strings.strip(raw)
        filled = (block != "").any(axis=1)
        blocks.append(block if filled.all() else block[filled])
        lines.append(numbers[filled])
    cells = np.empty((sum(map(len, blocks)), widest), dtype=TEXT)
    end = len(cells)
    while blocks:  # each is freed as it is copied
        block = blocks.pop()
        cells[end - len(block) : end, : block.shape[1]] = block
        end -= len(block)
    return cells, np.concatenate(lines) if lines else np.zeros(0, dtype=np.int64)


def _from_workbook(content: bytes, file: str, wanted: str | None) -> Grid:
    with open_sheet(content, file, wanted) as (rows, notes):
        return Grid(*_rectangle(_blocks(rows, file), file), None, notes)
