"""A key that holds an array of numbers: written out, or as {file, key} for an npz or a CSV file.

A file is read with the study, and from then on its numbers are as if they had been written out. So a saved result
stands alone, and a journal notices when the file has changed.
"""

import csv
import math
import os
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import attrs

from wearwise.spec.errors import Fault, InputError, KeyPath, quoted, unknown
from wearwise.spec.shapes import Number, Reading, Schema, Shape, is_list
from wearwise.spec.values import INVALID, Limits

MOST_NUMBERS = 2_000_000
_MOST_FAULTS = 3
_FILE_KEYS = ("file", "key")


@attrs.frozen
class Numbers(Shape):
    """Annotates a key that holds an array with one of these numbers of axes. A spec holds it as nested tuples."""

    axes: tuple[int, ...]
    limits: Limits = attrs.Factory(Limits)

    def fits(self, value: Any) -> bool:
        return is_list(value) or isinstance(value, Mapping)

    def convert(self, value: Any, path: KeyPath, reading: Reading) -> Any:
        if isinstance(value, Mapping):
            try:
                value = _from_file(value, reading.folder, self.axes == (1,))
            except InputError as error:
                return reading.failed(error, path)
        lengths: list[int] = []
        first = value
        while is_list(first) and len(lengths) <= max(self.axes):
            lengths.append(len(first))
            first = first[0] if len(first) else None
        if len(lengths) not in self.axes or not all(lengths):
            return reading.fault(f"expected {self._sort}, got an array of {' by '.join(map(str, lengths))}", path)
        if math.prod(lengths) > MOST_NUMBERS:
            return reading.fault(f"the array has more than the limit of {MOST_NUMBERS:,} numbers", path)
        own = attrs.evolve(reading, faults=[])
        array = _nested(value, lengths, Number(limits=self.limits), path, own)
        reading.faults.extend(own.faults[:_MOST_FAULTS])
        return INVALID if own.faults else array

    def plain(self, value: Any) -> Any:
        return [self.write(item) for item in value] if isinstance(value, tuple) else value

    @property
    def _sort(self) -> str:
        return " or ".join(("a list", "a matrix", "a list of matrices")[axes - 1] for axes in self.axes)

    def describe(self) -> str:
        return f"{self._sort} of numbers {self.limits}".strip() + ", or {file, key}"

    def schema(self, inner: Any) -> Schema:
        arrays = [inner(Number(limits=self.limits))]
        for _ in range(max(self.axes)):
            arrays.append({"type": "array", "items": arrays[-1]})
        texts = {key: {"type": "string"} for key in _FILE_KEYS}
        file = {"type": "object", "properties": texts, "required": ["file"], "additionalProperties": False}
        return {"anyOf": [*(arrays[axes] for axes in self.axes), file]}


def _nested(value: Any, lengths: list[int], number: Number, path: KeyPath, reading: Reading) -> Any:
    if not lengths:
        return number.read(value, path, reading)
    if not is_list(value) or len(value) != lengths[0]:
        got = len(value) if is_list(value) else quoted(value)
        return reading.fault(f"expected {lengths[0]} entries, as in the first of its kind, got {got}", path)
    return tuple(_nested(item, lengths[1:], number, (*path, index), reading) for index, item in enumerate(value))


def _from_file(given: Mapping[Any, Any], folder: str, flat: bool) -> Any:
    """The numbers that {file, key} names, as lists. A CSV file of one row or column is a `flat` list."""
    for name, text in given.items():
        if name not in _FILE_KEYS:
            raise InputError(Fault(unknown("key", name, _FILE_KEYS), (str(name),)))
        if not isinstance(text, str) or text.startswith("="):
            raise InputError(
                Fault(f"expected plain text, since the file is read with the study; got {quoted(text)}", (name,))
            )
    if "file" not in given:
        raise InputError("the key 'file' is missing: an npz or a CSV file")
    file, key = os.path.join(folder, given["file"]), given.get("key")
    ending = os.path.splitext(file)[1].lower()
    if ending not in (".npz", ".csv"):
        raise InputError(Fault(f"expected a file that ends in .npz or .csv, got {quoted(given['file'])}", ("file",)))
    if not os.path.isfile(file):
        raise InputError(Fault(f"there is no file {file}; its name counts from the study's folder", ("file",)))
    try:
        return _from_npz(file, key) if ending == ".npz" else _from_csv(file, key, flat)
    except InputError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, csv.Error, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(Fault(f"{file} cannot be read as {ending}: {error}", ("file",))) from None


def _from_npz(file: str, key: str | None) -> Any:
    from numpy.lib import format as npy

    with zipfile.ZipFile(file) as archive:
        members = {name.removesuffix(".npy"): name for name in archive.namelist()}
        if key is None and len(members) == 1:
            (key,) = members
        if key not in members:
            problem = f"say which with key: {', '.join(members)}" if key is None else unknown("array", key, members)
            raise InputError(Fault(f"{file} has {len(members)} arrays; {problem}", ("key",)))
        with archive.open(members[key]) as stream:
            read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
            shape, _, dtype = read_header(stream)
            if dtype.hasobject:
                message = f"the array {key!r} of {file} is pickled, and loading it could run code; save plain numbers"
                raise InputError(Fault(message, ("key",)))
            if dtype.kind not in "fiu" or math.prod(shape) > MOST_NUMBERS:
                message = (
                    f"expected up to {MOST_NUMBERS:,} real numbers, and {key!r} has {math.prod(shape):,} of {dtype}"
                )
                raise InputError(Fault(message, ("key",)))
            stream.seek(0)
            return npy.read_array(stream, allow_pickle=False).tolist()


def _from_csv(file: str, key: str | None, flat: bool) -> Any:
    """Rows of numbers. Empty lines part the matrices of a list."""
    if key is not None:
        raise InputError(Fault("a CSV file holds one array, and so takes no key", ("key",)))
    if os.path.getsize(file) > 30 * MOST_NUMBERS:
        raise InputError(Fault(f"{file} is too large for the limit of {MOST_NUMBERS:,} numbers", ("file",)))
    matrices: list[list[list[float]]] = [[]]
    with open(file, encoding="utf-8-sig", newline="") as stream:
        for line, cells in enumerate(csv.reader(stream), 1):
            if not "".join(cells).strip():
                matrices.append([])
                continue
            try:
                matrices[-1].append([float(cell) for cell in cells])
            except ValueError:
                message = f"line {line} of {file} is not all numbers; it takes commas, decimal points and no header"
                raise InputError(Fault(message, ("file",))) from None
    matrices = [rows for rows in matrices if rows]
    if len(matrices) != 1:
        return matrices
    (rows,) = matrices
    if flat and (len(rows) == 1 or all(len(row) == 1 for row in rows)):
        return [number for row in rows for number in row]
    return rows
