"""The gates, events and parameters of an Open-PSA model, and which of them a name stands for."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from wearwise.problems.reliability.open_psa.elements import Element
from wearwise.problems.reliability.open_psa.schema import tag_of
from wearwise.spec.errors import Fault, InputError, quoted, unknown

Scope = tuple[str, ...]
"""The names of the fault tree and the components that something stands in."""
_NAME = re.compile(r"[^\s.=]+")


class Definition(NamedTuple):
    """A gate, event, parameter or group. A public one is named as in the file, and a private one by its whole path."""

    name: str
    kind: str
    element: Element
    scope: Scope


class Group(NamedTuple):
    """A common-cause group, and the names of its members."""

    definition: Definition
    members: tuple[str, ...]


class Definitions:
    """All that some files define. Faults are gathered in `faults`, and the work goes on.

    events, parameters: by path, and the public ones by name too.
    group_of: the common-cause group of each basic event that is in one.
    """

    def __init__(self, roots: Sequence[Element]) -> None:
        self.faults: list[Fault] = []
        self.events: dict[str, Definition] = {}
        self.parameters: dict[str, Definition] = {}
        self.group_of: dict[str, Group] = {}
        self._groups: dict[str, Definition] = {}
        self._files = {os.path.abspath(root.file) for root in roots}
        for root in roots:
            self._collect(root, (), private=False)
        for group in dict.fromkeys(self._groups.values()):
            with self.gathering():
                self._add_members(group)

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Note the faults of one step, and go on after it."""
        try:
            yield
        except InputError as error:
            self.faults += error.faults

    def find(self, reference: Element, scope: Scope) -> Definition:
        """The nearest definition of the name, from the innermost container outwards."""
        name = reference.attribute("name")
        kind = reference.attributes.get("type", reference.tag)
        known = self.parameters if reference.tag == "parameter" else self.events
        found = _nearest(name, scope, known)
        if found is None:
            alike = dict.fromkeys(each.name for each in known.values() if kind in ("event", each.kind))
            missing = f"unknown {kind} {name!r}; if another file defines it, name that file too"
            raise reference.error(unknown(kind, name, alike) if alike and len(self.faults) < 50 else missing)
        if kind not in ("event", found.kind):
            raise reference.error(f"{name!r} is a {found.kind} ({found.element.seen_from(reference)}), not a {kind}")
        return found

    def _collect(self, container: Element, scope: Scope, private: bool) -> None:
        for element in container.content:
            with self.gathering():
                self._collect_one(element, scope, private)

    def _collect_one(self, element: Element, scope: Scope, private: bool) -> None:
        if "role" in element.attributes:
            private = element.attributes["role"] == "private"
        if tag_of(element) == "include":
            self._check_include(element, scope)
        elif element.tag == "model-data":
            self._collect(element, (), private)
        elif element.tag in ("define-fault-tree", "define-component"):
            self._collect(element, (*scope, _name(element)), private)
        else:
            kind = element.tag.removeprefix("define-")
            known = {"parameter": self.parameters, "CCF-group": self._groups}.get(kind, self.events)
            _define(element, kind, scope, private, known)

    def _check_include(self, element: Element, scope: Scope) -> None:
        """A file is read only if the user names it, so that a model cannot reach for others."""
        target = element.attribute("href" if "href" in element.attributes else "file")
        if scope:
            raise element.error(f"<{element.tag}> is not supported inside a fault tree; move it to the top level")
        if os.path.abspath(os.path.join(os.path.dirname(element.file), target)) not in self._files:
            raise element.error(f"<{element.tag}> opens no file by itself; name {quoted(target)} after this file")

    def _add_members(self, group: Definition) -> None:
        """A group defines its members, unless they are declared already, with no probability."""
        private = group.name != _name(group.element)
        lists = [child for child in group.element.children if child.tag == "members"]
        references = [reference for each in lists for reference in each.content]
        members: list[str] = []
        for reference in references:
            known = _nearest(reference.attribute("name"), group.scope, self.events)
            if known is None or (private and known.scope != group.scope):
                known = _define(reference, "basic-event", group.scope, private, self.events)
            elif known.name in self.group_of or known.name in members:
                raise reference.error(f"{known.name!r} is a member of a common-cause group twice")
            elif known.kind != "basic-event" or known.element.content:
                first = known.element.seen_from(reference)
                raise reference.error(f"{known.name!r} gets its probability from this group, and is defined on {first}")
            members.append(known.name)
        if len(members) < 2:
            raise group.element.error(f"the group {group.name!r} needs at least 2 members, and has {len(members)}")
        self.group_of |= dict.fromkeys(members, Group(group, tuple(members)))


def _name(element: Element) -> str:
    if not _NAME.fullmatch(name := element.attribute("name")):
        raise element.error(f"{quoted(name)} is no name: a name has no space, dot or equals sign")
    return name


def _nearest(name: str, scope: Scope, known: dict[str, Definition]) -> Definition | None:
    paths = (".".join((*scope[:depth], name)) for depth in range(len(scope), -1, -1))
    return next((known[path] for path in paths if path in known), None)


def _define(element: Element, kind: str, scope: Scope, private: bool, known: dict[str, Definition]) -> Definition:
    name = _name(element)
    path = ".".join((*scope, name))
    definition = Definition(path if private else name, kind, element, scope)
    for key in (definition.name, path):
        if (first := known.setdefault(key, definition)) is not definition:
            raise element.error(f"{key!r} is defined twice; the first is on {first.element.seen_from(element)}")
    return definition
