"""An XML file as elements that know their lines. Entities are refused, so nothing is expanded or fetched."""

from collections.abc import Mapping
from typing import Any
from xml.sax import ContentHandler, SAXParseException

import attrs
import defusedxml.sax
from defusedxml import DefusedXmlException, EntitiesForbidden

from wearwise.runtime.files import PathLike, read_bytes
from wearwise.spec.errors import Fault, InputError

MOST_DEPTH = 100


@attrs.frozen(eq=False)
class Element:
    """An XML element, with the line on which it starts and the pieces of text that stand directly in it."""

    tag: str
    attributes: Mapping[str, str]
    line: int
    children: list["Element"] = attrs.Factory(list)
    text: list[str] = attrs.Factory(list)


class _Collector(ContentHandler):
    """Builds the elements as the parser reports them. `open` holds those that have not ended yet."""

    def __init__(self) -> None:
        super().__init__()
        self.open = [Element("", {}, 0)]
        self.locator: Any = None

    @property
    def line(self) -> int:
        return int(self.locator.getLineNumber()) if self.locator else 1

    def setDocumentLocator(self, locator: Any) -> None:
        self.locator = locator

    def startElement(self, name: str, attrs: Any) -> None:
        if len(self.open) > MOST_DEPTH:
            raise InputError(Fault(f"elements are nested deeper than the limit of {MOST_DEPTH}", line=self.line))
        element = Element(name, dict(attrs.items()), self.line)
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
    collector = _Collector()
    file = str(path)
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
