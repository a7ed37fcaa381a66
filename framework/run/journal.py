"""An append-only record of evaluations, from which a run resumes.

The folder holds `journal.jsonl`: a header, then one evaluation to a line, each line a checksum and a JSON text.
A long evaluation keeps its own progress beside it, in `checkpoint-*.json`.
"""

import hashlib
import json
import os
import sys
import time
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import attrs

from wearwise.contracts.kind import Outcome
from wearwise.run.requests import Answer, Evaluator, Failed, Request
from wearwise.runtime.files import to_json, write_atomically
from wearwise.spec.errors import Fault, InputError
from wearwise.spec.keyed import Keyed
from wearwise.spec.reading import parts, to_data
from wearwise.study.decisions import Choice
from wearwise.study.loader import to_document

VERSION = 1
_FORMAT = "wearwise journal"
_HEADER_START = b'{"format": "%s"' % _FORMAT.encode()
_CHECKSUM_WIDTH = 9  # with the space after it
_SYNC_SECONDS = 1.0
_DEFAULTS = [(field.name, field.default) for field in attrs.fields(Outcome)]


@attrs.frozen
class FileCheckpoint:
    """The progress of one evaluation. Its seal ties it to that evaluation of that study, and shows any damage.

    Attributes:
        owner: A digest of the study and the request.
        sealed: Whether a file without a seal is passed over. The journal's header says so.
    """

    path: Path
    owner: str
    sealed: bool

    def load(self) -> Any:
        """The saved state, or None if the evaluation must start afresh."""
        try:
            saved = json.loads(self.path.read_bytes())
            state = saved["state"]
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            return None
        if "seal" not in saved:
            return None if self.sealed else state
        return state if saved["seal"] == self._seal(json.dumps(state)) else None

    def save(self, state: Any) -> None:
        text = to_json(state, indent=None)
        try:
            write_atomically(self.path, f'{{"version": {VERSION}, "seal": "{self._seal(text)}", "state": {text}}}')
        except InputError as error:
            raise JournalError(*error.faults) from None

    def _seal(self, text: str) -> str:
        return f"{self.owner}-{zlib.crc32(text.encode()):08x}"


class JournalError(Exception):
    """A checkpoint cannot be written. That ends the run, where an `InputError` would only fail the design."""


class Journal:
    """The journal in a folder, locked for one run.

    answers: the evaluations that it held when it was opened. damaged: how many of its lines could not be read.
    """

    def __init__(self, folder: str, evaluator: Evaluator) -> None:
        self.folder = Path(folder)
        self.path = self.folder / "journal.jsonl"
        # A choice is written as its number, since its value may not survive JSON.
        self._choices = [d if isinstance(d, Choice) else None for d in evaluator.job.free.values()]
        self._synced = time.monotonic()
        self.answers: dict[Request, Answer] = {}
        self.damaged = 0
        self._identity = _identity(evaluator)
        self._sorted_identity = _identity(evaluator, sort_keys=True)
        self._owner = self._identity
        self._sealed = True
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._file = open(self.path, "a+b", buffering=0)  # noqa: SIM115 - held, with its lock, until close
        except OSError as error:
            raise self._refusal(f"cannot be opened: {error.strerror}") from None
        try:
            self._lock()
            self._read()
        except BaseException:
            self._file.close()
            raise

    def _refusal(self, message: str) -> InputError:
        return InputError(Fault(message, file=str(self.path)))

    def _lock(self) -> None:
        """The operating system drops the lock when the process ends, however it ends."""
        try:
            if sys.platform == "win32":
                import msvcrt

                self._file.seek(2**30)
                msvcrt.locking(self._file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            raise self._refusal("the journal is in use by another run") from None

    def _read(self) -> None:
        """Take in the evaluations and cut off a torn last line. A new journal gets its header."""
        self._file.seek(0)
        *lines, torn = self._file.readall().split(b"\n")
        header = {"format": _FORMAT, "version": VERSION, **self._identity, "sealed": True}
        header["sorted"] = self._sorted_identity
        if not lines and (_line(header).startswith(torn) or torn[_CHECKSUM_WIDTH:].startswith(_HEADER_START)):
            self._file.truncate(0)
            self._append(header)
            return
        found = _parsed(lines[0] if lines else b"")
        self._check_header(found)
        self._sealed = bool(found.get("sealed"))
        self._owner = {part: found.get(part) for part in self._identity}
        for number, line in enumerate(lines[1:], 2):
            if _HEADER_START in line:
                self._check_joined(line, number)
            else:
                self._take(line)
        self._file.truncate(self._file.tell() - len(torn))

    def _check_header(self, found: Any) -> None:
        if not isinstance(found, dict) or found.get("format") != _FORMAT or not isinstance(found.get("version"), int):
            raise self._refusal("this is not a Wearwise journal; name another folder")
        if found["version"] > VERSION:
            raise self._refusal(f"the journal has format {found['version']}; upgrade Wearwise")
        if found.get("sorted") == self._sorted_identity:
            return
        if differing := [key for key, digest in self._identity.items() if found.get(key) != digest]:
            raise self._refusal(f"the journal is of another study (its {differing[0]} differs); name another folder")

    def _check_joined(self, line: bytes, number: int) -> None:
        """Journals of one study may be joined. The later header may follow a torn line, without a line break."""
        start = max(0, line.index(_HEADER_START) - _CHECKSUM_WIDTH)
        try:
            self._check_header(_parsed(line[start:]))
        except InputError:
            message = "a second journal starts here, which is not of this study; remove it, or name another folder"
            raise InputError(Fault(message, file=str(self.path), line=number)) from None
        if start:
            self._take(line[:start])

    def _take(self, line: bytes) -> None:
        """Keep a line's evaluation, or count the line as damaged."""
        record = _parsed(line)
        try:
            design = tuple(c.value(v) if c else v for c, v in zip(self._choices, record["design"], strict=True))
            self.answers[Request(design, record["scenario"], record["stage"])] = _answer(record)
        except (LookupError, TypeError, ValueError, AttributeError):
            self.damaged += 1

    def _key(self, request: Request) -> dict[str, Any]:
        design = [c.choice.index(v) if c else v for c, v in zip(self._choices, request.design, strict=True)]
        return {"design": design, "scenario": request.scenario, "stage": request.stage}

    def checkpoint(self, request: Request) -> FileCheckpoint:
        """Where this evaluation keeps its progress."""
        key = self._key(request)
        path = self.folder / f"checkpoint-{_digest(key)}.json"
        return FileCheckpoint(path, _digest([self._owner, key]), self._sealed)

    def record(self, request: Request, answer: Answer, planned: bool) -> None:
        """Append a finished evaluation. One that was cut short is left to its checkpoint."""
        if isinstance(answer, Failed):
            faults = [attrs.astuple(fault, recurse=False) for fault in answer.faults]
            self._append({**self._key(request), "faults": faults})
        elif answer.status != "stopped":
            self._append({**self._key(request), "outcome": _without_defaults(answer)})
            if planned:
                with suppress(OSError):
                    self.checkpoint(request).path.unlink()

    def _append(self, record: dict[str, Any]) -> None:
        data = _line(record)
        try:
            while data:
                data = data[self._file.write(data) :]
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise self._refusal(f"cannot be written: {error.strerror}. Make room, and run again to resume") from None

    def close(self) -> None:
        self._file.close()


def _without_defaults(outcome: Outcome) -> dict[str, Any]:
    fields = {}
    for name, default in _DEFAULTS:
        value = getattr(outcome, name)
        if value is not default and value != default:
            fields[name] = value
    return fields


def _line(record: dict[str, Any]) -> bytes:
    text = to_json(record, indent=None).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def _parsed(line: bytes) -> Any:
    """A line's record, or None if the line is damaged."""
    text = line[_CHECKSUM_WIDTH:].removesuffix(b"\r")
    if line[:_CHECKSUM_WIDTH] != b"%08x " % zlib.crc32(text):
        return None
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def _answer(record: dict[str, Any]) -> Answer:
    if "faults" in record:
        return Failed(tuple(Fault(message, tuple(path), *place) for message, path, *place in record["faults"]))
    outcome = record["outcome"]
    bounds = {name: tuple(pair) for name, pair in outcome.get("bounds", {}).items()}
    return Outcome(**{**outcome, "bounds": bounds, "warnings": tuple(outcome.get("warnings", ()))})


def _digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, default=repr).encode()).hexdigest()[:24]


def _with_sorted_keys(value: Any, data: Any) -> Any:
    """A value's plain data, with each spec's keys in alphabetical order. A user's names keep theirs, which counts."""
    inner = dict(parts(value))
    if isinstance(data, dict):
        names = sorted(data) if isinstance(value, Keyed) else data
        return {name: _with_sorted_keys(inner.get(name), data[name]) for name in names}
    if isinstance(data, list):
        return [_with_sorted_keys(inner.get(index), item) for index, item in enumerate(data)]
    return data


def _identity(evaluator: Evaluator, sort_keys: bool = False) -> dict[str, str]:
    """Everything that an evaluation depends on. The search, the budgets and the labels may change between runs.

    Keys at their defaults are left out, so a key that is added later changes nothing. With `sort_keys`, nor does the
    order in which a class declares them. A header need not have such digests, so the declared order serves as well.
    """
    study, planner = evaluator.job.study, evaluator.planner
    document = to_document(study)
    options = planner and to_data(planner)
    if sort_keys:
        document = _with_sorted_keys(study, document)
        options = _with_sorted_keys(planner, options)
    described = {
        "model": [document.get(key) for key in ("system", "problem", "evaluate", "parameters", "scenarios")],
        "set of decisions": [document.get("decisions"), sorted(study.fixed.items())],
        "set of wanted metrics": sorted(evaluator.job.wanted),
        "planner": planner and [type(planner).__name__, options],
        "method": [evaluator.job.method, evaluator.paths],
        "seed": study.seed,
        "Python code": list(_sources(study)),
    }
    return {name: _digest(part) for name, part in described.items()}


def _sources(value: Any) -> Iterator[str]:
    """The text of the user's functions, and the constants that they close over. What they call cannot be seen."""
    import inspect

    if inspect.isfunction(value):
        try:
            yield inspect.getsource(value)
        except OSError:
            yield value.__code__.co_code.hex() + repr([c for c in value.__code__.co_consts if not inspect.iscode(c)])
        held = [*inspect.getclosurevars(value).nonlocals.values(), *(value.__defaults__ or ())]
        yield repr([item for item in held if isinstance(item, int | float | str)])
    for _, part in parts(value):
        yield from _sources(part)
