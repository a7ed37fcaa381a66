"""YAML 1.2 as plain data, with the line of every key.

The document is built from the parser's events, so no tag can make an object and the limits apply before the work.
"""

import re
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from wearwise.spec.errors import Fault, InputError, KeyPath, quoted
from wearwise.spec.values import as_text, is_number

MOST_DEPTH = 40
MOST_VALUES = 500_000
MOST_CHARACTERS = 10_000_000
LONGEST_KEY = 1024  # as YAML has it for a key without a question mark
_WORDS = {"": None, "~": None} | {
    spelling: value
    for word, value in (("null", None), ("true", True), ("false", False))
    for spelling in (word, word.title(), word.upper())
}
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_WHOLE = re.compile(rf"[-+]?{_DIGITS}")
_REAL = re.compile(rf"[-+]?(?:\.{_DIGITS}|{_DIGITS}\.?(?:{_DIGITS})?)(?:[eE][-+]?[0-9]+)?")
_OTHER_IN_YAML_1_1 = re.compile(r"(?i:yes|no|on|off)|[-+]?(?:0[0-7_]+|0b[01_]+|[0-9_]+(?::[0-5]?[0-9])+(?:\.[0-9_]*)?)")
_STANDARD_TAG = "tag:yaml.org,2002:"
_TAGGED_TYPES: dict[str, tuple[type, ...]] = {
    "str": (str,),
    "int": (int,),
    "float": (int, float),
    "bool": (bool,),
    "null": (type(None),),
    "map": (dict,),
    "seq": (list,),
}
_DECIMAL_COMMA = "write a decimal point, not a decimal comma, and no thousands separator"


@attrs.define
class Document:
    """`faults` are those that did not stop the reading."""

    data: Any = None
    lines: dict[KeyPath, int] = attrs.Factory(dict)
    faults: list[Fault] = attrs.Factory(list)


def read_yaml(text: str, file: str) -> Document:
    """The one document in this text. `file` is its name in messages."""
    parser = YAML(typ="safe", pure=True)
    try:
        return _Builder(text, file, iter(parser.parse(text))).document()
    except MarkedYAMLError as error:
        raise InputError(_syntax_fault(error, text, file)) from None
    except YAMLError as error:
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        raise InputError(Fault(f"this is not YAML: {str(error).splitlines()[0]}", file=file, line=line)) from None
    except InputError:
        raise
    except (AssertionError, OverflowError, ValueError) as error:  # a %YAML directive or an escape out of range
        raise InputError(_range_fault(error, text, file)) from None


def read_value(text: str, option: str) -> Any:
    """The value of an option such as --set."""
    try:
        document = read_yaml(text, option)
    except InputError as error:
        document = Document(faults=list(error.faults))
    if document.faults:
        raise InputError(*(attrs.evolve(fault, line=None) for fault in document.faults))
    return document.data


def _syntax_fault(error: MarkedYAMLError, text: str, file: str) -> Fault:
    """The parser's error in plain words. A tab or an odd space nearby is the likelier cause."""
    lines = text.split("\n")
    last = (error.problem_mark or error.context_mark).line
    first = error.context_mark.line if error.context_mark else last
    for number in (last, last - 1, first):
        line = lines[number] if 0 <= number < len(lines) else ""
        if re.match(r" *\t", line):
            return Fault("a tab is used to indent; YAML needs spaces", file=file, line=number + 1)
        if re.search(r"(?:^ *|^ *-|:)[\u00a0\u2000-\u200b\u3000]", line):
            return Fault("a non-breaking or wide space stands where YAML needs a plain one", (), file, number + 1)
    if "'\\t'" in str(error.problem):
        return Fault("a tab stands where YAML needs a space", file=file, line=last + 1)
    context = f" {error.context} from line {first + 1}" if error.context and first != last else ""
    return Fault(f"this is not YAML: {error.problem}{context}", file=file, line=min(last + 1, len(lines)))


def _range_fault(error: Exception, text: str, file: str) -> Fault:
    for escape in re.finditer(r"\\U([0-9a-fA-F]{8})", text):
        if int(escape[1], 16) > sys.maxunicode:
            message = f"the escape {escape[0]} is no character; to keep a backslash, use single quotes"
            return Fault(message, file=file, line=text.count("\n", 0, escape.start()) + 1)
    return Fault(f"this is not YAML 1.2: {error}", file=file, line=1)


def _plain(written: str) -> Any:
    """The value of a scalar without quotes."""
    text = written.strip("\u00a0")
    if text in _WORDS:
        return _WORDS[text]
    if len(text) < 400 and (_REAL.fullmatch(number := text.replace("\u2212", "-"))):
        return int(number) if _WHOLE.fullmatch(number) else float(number)
    return int(text, 0) if re.fullmatch(r"0x[0-9a-fA-F]{1,16}|0o[0-7]{1,22}", text) else text


class _Anchored(NamedTuple):
    """A value that aliases may repeat, and what each of them adds to the document."""

    value: Any
    values: int
    characters: int
    height: int


class _Builder:
    """Builds a document from the parser's events, and counts its size with all aliases expanded."""

    def __init__(self, text: str, file: str, stream: Iterator[Any]) -> None:
        self.text, self.file, self.stream = text, file, stream
        self.result = Document()
        self.anchors: dict[str, _Anchored] = {}
        self.values = self.characters = self.deepest = 0
        self.declares_1_1 = False

    def fault(self, message: str, event: Any, path: KeyPath = ()) -> Fault:
        return Fault(message, path, self.file, event.start_mark.line + 1)

    def document(self) -> Document:
        self.result.lines[()] = 1
        started = False
        for event in self.stream:
            if isinstance(event, events.DocumentStartEvent):
                self.declares_1_1 = event.version == (1, 1)
                value = self.node(next(self.stream), ())
                if started and value is not None:
                    raise InputError(self.fault("a second document starts here; a study is one", event))
                if not started:
                    self.result.data, started = value, True
        return self.result

    def node(self, event: Any, path: KeyPath) -> Any:
        """The value that starts with this event. An anchored one is kept for its aliases."""
        if isinstance(event, events.AliasEvent):
            return self.alias(event, path)
        values, characters, deepest = self.values, self.characters, self.deepest
        self.deepest = 0
        self.anchors.pop(event.anchor, None)  # the name passes to this node where the node starts
        value = self.content(event, path)
        if event.anchor:
            anchored = _Anchored(value, self.values - values, self.characters - characters, self.deepest - len(path))
            self.anchors.setdefault(event.anchor, anchored)
        self.deepest = max(deepest, self.deepest)
        return value

    def alias(self, event: Any, path: KeyPath) -> Any:
        if event.anchor not in self.anchors:
            raise InputError(self.fault(f"the alias *{event.anchor} has no finished anchor before it", event, path))
        anchored = self.anchors[event.anchor]
        self.count(anchored.values, anchored.characters, len(path) + anchored.height, event)
        return anchored.value

    def content(self, event: Any, path: KeyPath) -> Any:
        """A scalar, a mapping or a sequence, which must be what its tag says."""
        tag = self.tag(event, path)
        if isinstance(event, events.ScalarEvent):
            self.count(1, len(event.value), len(path), event)
            value = self.scalar(event, tag, path)
        else:
            self.count(1, 0, len(path), event)
            is_mapping = isinstance(event, events.MappingStartEvent)
            value = self.mapping(event, path) if is_mapping else self.sequence(event, path)
        if tag and type(value) not in _TAGGED_TYPES[tag]:
            raise InputError(self.fault(f"the value is not what its tag !!{tag} says", event, path))
        return value

    def tag(self, event: Any, path: KeyPath) -> str | None:
        """The short name of the node's tag, if it has one."""
        if event.tag is None:
            return None
        written = str(event.tag)
        if written == "!":
            return "str" if isinstance(event, events.ScalarEvent) else None
        name = written.removeprefix(_STANDARD_TAG)
        if name == written or name not in _TAGGED_TYPES:
            raise InputError(
                self.fault(f"the tag {quoted(written)} is not allowed; a study is plain data", event, path)
            )
        return name

    def scalar(self, event: Any, tag: str | None, path: KeyPath) -> Any:
        text: str = event.value
        if tag == "str" or (event.style and tag is None):
            try:
                return text.encode("utf-16", "surrogatepass").decode("utf-16")  # joins JSON's surrogate pairs
            except UnicodeDecodeError:
                raise InputError(self.fault("an escape in this text is only half a character", event, path)) from None
        if self.declares_1_1 and _OTHER_IN_YAML_1_1.fullmatch(text):
            message = f"{quoted(text)} means something else in YAML 1.1, and a study is YAML 1.2; remove the %YAML line"
            self.result.faults.append(self.fault(message, event, path))
        return _plain(text)

    def count(self, values: int, characters: int, depth: int, event: Any) -> None:
        """Add to the size of the document, and refuse it beyond the limits."""
        self.values += values
        self.characters += characters
        self.deepest = max(self.deepest, depth)
        if depth > MOST_DEPTH:
            raise InputError(self.fault(f"the nesting is deeper than the limit of {MOST_DEPTH}", event))
        limits = (self.values, MOST_VALUES, "values"), (self.characters, MOST_CHARACTERS, "characters")
        for held, most, what in limits:
            if held > most:
                message = f"with its aliases expanded, the file has more than the limit of {most:,} {what}"
                raise InputError(self.fault(message, event))

    def sequence(self, start: Any, path: KeyPath) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.stream), events.SequenceEndEvent):
            self.result.lines[(*path, len(items))] = event.start_mark.line + 1
            items.append(self.node(event, (*path, len(items))))
        if start.flow_style and all(map(is_number, items)):
            written = re.sub(r"#.*", "", self.text[start.start_mark.index : event.end_mark.index])
            if "." not in written and re.search(r"\d,\d", written) and re.search(r"\d,\s+[-\d]", written):
                message = f"{quoted(written)} is ambiguous: put a space after every comma of a list; {_DECIMAL_COMMA}"
                self.result.faults.append(self.fault(message, start, path))
        return items

    def key(self, event: Any, path: KeyPath) -> str:
        if not isinstance(event, events.ScalarEvent):
            raise InputError(self.fault("a key must be a name or a number", event, path))
        if len(event.value) > LONGEST_KEY:
            raise InputError(self.fault(f"a key is longer than the limit of {LONGEST_KEY:,} characters", event, path))
        written = self.node(event, path)
        self.values -= 1  # a key and its value count as one
        return as_text(written) if is_number(written) or isinstance(written, str) else str(event.value)

    def mapping(self, start: Any, path: KeyPath) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        merged: dict[str, Any] | None = None
        last = None
        while not isinstance(event := next(self.stream), events.MappingEndEvent):
            key = self.key(event, path)
            place = (*path, key)
            first_line = self.result.lines.setdefault(place, event.start_mark.line + 1)
            value = self.node(next(self.stream), place)
            # In {a: 1,5} the comma makes 5 a key without a colon.
            bare = start.flow_style and value is None and not self.text.startswith(":", event.end_mark.index)
            merges = key == "<<" and not event.style and event.tag is None
            if bare and last is not None and (cause := _split_by_comma(entries[last], event.value)):
                if cause == _DECIMAL_COMMA:
                    self.result.faults.append(self.fault(cause, event, (*path, last)))
            elif merges and merged is None:
                merged = self.merged(value, event, path)
            elif merges or key in entries:
                self.result.faults.append(self.fault(_given_twice(key, first_line, merges), event, path))
            else:
                entries[key] = value
                last = key
        return {**(merged or {}), **entries}

    def merged(self, sources: Any, event: Any, path: KeyPath) -> dict[str, Any]:
        """The entries that the value of << brings. Of several mappings, the first wins."""
        entries: dict[str, Any] = {}
        for source in reversed(sources) if isinstance(sources, list) else [sources]:
            if not isinstance(source, dict):
                raise InputError(self.fault("only a mapping can be merged with <<", event, path))
            entries.update(source)
        return entries


def _given_twice(key: str, first_line: int, merges: bool) -> str:
    message = f"the key {key!r} is given twice; the first is on line {first_line}"
    if merges:
        message += ". To merge several mappings, write <<: [*first, *second], of which the first wins"
    return message


def _split_by_comma(before: Any, piece: str) -> str | None:
    """Why a key with no value is really the rest of the value before it. An expression reports an open bracket."""
    if isinstance(before, str) and before.startswith("=") and before.count("(") > before.count(")"):
        return "an open bracket"
    if piece[:1].isdigit() and (is_number(before) or (isinstance(before, str) and before[-1:].isdigit())):
        return _DECIMAL_COMMA
    return None
