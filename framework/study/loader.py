"""Loading a study from a file."""

import inspect
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from wearwise.runtime.files import MEGABYTE, PathLike, decode_with_warnings, read_bytes
from wearwise.spec import EMPTY, registry
from wearwise.spec.errors import Fault, InputError, quoted
from wearwise.spec.reading import Record, assemble, to_data
from wearwise.spec.shapes import Reading
from wearwise.spec.values import is_number
from wearwise.study.checks import find_faults
from wearwise.study.study import VERSION, Declaration, Source, Study
from wearwise.study.yaml_reader import read_yaml

MOST_BYTES = 5 * MEGABYTE


def load(path: PathLike | Sequence[PathLike], set: Mapping[str, Any] = EMPTY) -> Study:
    """Read and check a study.

    Parameters
    ----------
    path : str or path, or a sequence of them
        A YAML or JSON file. One whose ending is a registered format, such as .pomdp or .xml, is read by that plugin.
        Several are the parts of one model, for a format that allows it, as Open-PSA does.
    set : mapping of str to any, optional
        Gives parameters other values and fixes decisions, as `--set` does.

    Returns
    -------
    Study

    Raises
    ------
    InputError
        With all the faults of the file, each with its line.

    Examples
    --------
    >>> study = load("examples/blade.yaml", set={"noise": 0.5})
    >>> list(study.decisions)
    ['interval', 'threshold', 'quick_inspections']
    """
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    _check_together(paths)
    path = paths[0]
    if (ending := _ending(path)) in registry.names("formats"):
        study: Study = registry.load("formats", ending)(*paths).with_values(set)
        if study.source is None:
            study = attrs.evolve(study, source=Source(str(path)))
        return _checked(study, [])
    text, warnings = decode_with_warnings(read_bytes(path, MOST_BYTES), str(path))
    document = read_yaml(text, str(path))
    return from_document(document.data, Source(str(path), document.lines, warnings), set, document.faults)


def _ending(path: PathLike) -> str:
    return Path(path).suffix.lower().removeprefix(".")


def _check_together(paths: Sequence[PathLike]) -> None:
    """Refuse several files, unless they are all of one format whose reader takes any number."""
    if not paths:
        raise InputError("no study file is given")
    first, *others = paths
    taken = {os.path.realpath(first)}
    for other in others:
        if _ending(other) != _ending(first) or not _takes_several(_ending(first)):
            message = f"cannot be read together with {first}; only a model such as Open-PSA's may be in several files"
            raise InputError(Fault(message, file=str(other)))
        if os.path.realpath(other) in taken:
            raise InputError(Fault("is named twice", file=str(other)))
        taken.add(os.path.realpath(other))


def _takes_several(ending: str) -> bool:
    if ending not in registry.names("formats"):
        return False
    arguments = inspect.signature(registry.load("formats", ending)).parameters.values()
    return any(argument.kind is argument.VAR_POSITIONAL for argument in arguments)


def from_document(data: Any, source: Source, values: Mapping[str, Any], faults: list[Fault]) -> Study:
    """The study that plain data describes, or all its faults and those already found."""
    if not isinstance(data, Mapping):
        found = "the file is empty" if data is None else f"got {quoted(data)}"
        raise InputError(source.locate(Fault(f"expected a study, with keys such as system and problem; {found}")))
    if is_number(version := data.get("version", VERSION)) and version > VERSION:
        message = f"the study has format {version}, and this Wearwise reads up to {VERSION}; upgrade Wearwise"
        raise InputError(source.locate(Fault(message, ("version",))))
    if "solutions" in data and "status" in data:
        raise InputError(source.locate(Fault("this is a result, not a study")))
    reading = Reading(faults, folder=os.path.dirname(source.file))
    fields = Record(Study).read_fields(data, (), reading)
    study = assemble(Study, {**fields, "source": source, "fixed": dict(values)}, (), reading)
    return _checked(study, faults)


def _checked(study: Study, faults: list[Fault]) -> Study:
    if faults := [*faults, *find_faults(study)]:
        raise study.located(InputError(*faults))
    return study


def to_document(study: Declaration) -> dict[str, Any]:
    """The study as plain data, in the order of a file."""
    data = to_data(study)
    order = ["title", "units", "parameters", "decisions", "system", "problem"]
    return {"version": VERSION, **{key: data[key] for key in order if key in data}, **data}
