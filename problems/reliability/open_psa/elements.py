"""An XML file as elements that know their lines. Entities are refused, so nothing is expanded or fetched."""

import re
from collections.abc import Mapping
from typing import Any
from xml.sax import ContentHandler, SAXParseException

import attrs
import defusedxml.sax
from defusedxml import DefusedXmlException, EntitiesForbidden

from wearwise.runtime.files import PathLike, read_bytes
from wearwise.spec.errors import Fault, InputError, quoted

MOST_DEPTH = 100
REMARKS = ("label", "attributes")
"""The elements that the format keeps for remarks, which bear on no probability."""


@attrs.frozen(eq=False)
class Element:
    """An XML element, with the file and line in which it starts and the pieces of text that stand directly in it."""

    tag: str
    attributes: Mapping[str, str]
    file: str
    line: int
    children: list["Element"] = attrs.Factory(list)
    text: list[str] = attrs.Factory(list)

    @property
    def content(self) -> list["Element"]:
        """The children, without the remarks."""
        return [child for child in self.children if child.tag not in REMARKS]

    def error(self, message: str) -> InputError:
        """A fault at this element."""
        return InputError(Fault(message, file=self.file, line=self.line))

    def attribute(self, key: str) -> str:
        """An attribute that must be there."""
        if key not in self.attributes:
            raise self.error(f"<{self.tag}> needs the attribute {key!r}")
        return self.attributes[key].strip()

    def whole_number(self, key: str, least: int, most: int) -> int:
        """An attribute that must be a whole number in a range."""
        text = self.attribute(key)
        if not (re.fullmatch(r"\+?[0-9]{1,9}", text) and least <= int(text) <= most):
            raise self.error(f"{key} must be a whole number from {least} to {most}, got {quoted(text)}")
        return int(text)

    def truth(self) -> bool:
        """The value of a Boolean constant."""
        if (value := self.attribute("value")) not in ("true", "false"):
            raise self.error(f'expected <{self.tag} value="true"/> or <{self.tag} value="false"/>')
        return value == "true"

    def only(self, what: str) -> "Element":
        """The one child that is no remark."""
        if len(content := self.content) != 1:
            owner = repr(self.attributes["name"]) if "name" in self.attributes else f"<{self.tag}>"
            raise self.error(f"{owner} needs one {what}, and has {len(content) or 'none'}")
        return content[0]

    def seen_from(self, other: "Element") -> str:
        """Where it stands, for a message about another element."""
        return f"line {self.line}" if self.file == other.file else f"line {self.line} of {self.file}"


class _Collector(ContentHandler):
    """Builds the elements as the parser reports them. `open` holds those that have not ended yet."""

    def __init__(self, file: str) -> None:
        super().__init__()
        self.file = file
        self.open = [Element("", {}, file, 0)]
        self.locator: Any = None

    @property
    def line(self) -> int:
        return int(self.locator.getLineNumber()) if self.locator else 1

    def setDocumentLocator(self, locator: Any) -> None:
        self.locator = locator

    def startElement(self, name: str, attrs: Any) -> None:
        if len(self.open) > MOST_DEPTH:
            raise InputError(Fault(f"elements are nested deeper than the limit of {MOST_DEPTH}", line=self.line))
        element = Element(name, dict(attrs.items()), self.file, self.line)
        self.open[-1].children.append(element)
        self.open.append(element)

    def endElement(self, name: str) -> None:
        self.open.pop()

    def characters(self, content: str) -> None:
        if content.strip():
            self.open[-1].text.append(content)


def read_xml(path: PathLike, most_bytes: int) -> Element:
    """The root element."""
    content = read_bytes(path, most_bytes)
    file = str(path)
    collector = _Collector(file)
    try:
        defusedxml.sax.parseString(content, collector)
    except InputError as error:
        raise InputError(*(attrs.evolve(fault, file=file) for fault in error.faults)) from None
    except SAXParseException as error:
        inside = f", inside the <{last.tag}> of line {last.line}" if (last := collector.open[-1]).tag else ""
        message = f"this is not well-formed XML: {error.getMessage()}{inside}"
        raise InputError(Fault(message, file=file, line=error.getLineNumber())) from None
    except DefusedXmlException as error:
        what = f"declares the entity {error.name!r}" if isinstance(error, EntitiesForbidden) else "names another file"
        message = f"the DOCTYPE {what}; entities and outside files are never read, so remove it"
        raise InputError(Fault(message, file=file, line=collector.line)) from None
    except (LookupError, ValueError) as error:
        raise InputError(Fault(f"its encoding cannot be read ({error}); save it as UTF-8", file=file, line=1)) from None
    return collector.open[0].children[0]
