"""Fault trees in the Open-PSA Model Exchange Format, read as studies of the `reliability` kind."""

from collections.abc import Iterator, Sequence
from typing import Any

from wearwise.problems.reliability.open_psa.common_causes import factor_warnings
from wearwise.problems.reliability.open_psa.definitions import Definitions
from wearwise.problems.reliability.open_psa.elements import Element, read_xml
from wearwise.problems.reliability.open_psa.expressions import HOURS_IN_A_YEAR
from wearwise.problems.reliability.open_psa.gates import Translation
from wearwise.problems.reliability.open_psa.schema import departures
from wearwise.runtime.files import MEGABYTE, PathLike
from wearwise.spec.errors import Fault, KeyPath, listed, refuse
from wearwise.study.loader import from_document
from wearwise.study.study import Source, Study

MOST_BYTES = 50 * MEGABYTE
MOST_FAULTS = 20


def read_study(path: PathLike, *more: PathLike) -> Study:
    """The study of the model in one or several files.

    With several top gates, the study has the decision `top`; with a system mission time, `mission_time`.
    """
    roots = [_root(each) for each in (path, *more)]
    _refuse([fault for root in roots for fault in departures(root)])
    definitions = Definitions(roots)
    _refuse(definitions.faults)
    tree = Translation(definitions)
    _refuse(definitions.faults)
    if not tree.blocks:
        raise roots[0].error("the model defines no gate; if another file does, name that file too")
    source = Source(str(path), _lines(definitions, roots[0]), tuple(_warnings(tree)))
    return from_document(_document(tree, roots), source, {}, [])


def _root(path: PathLike) -> Element:
    root = read_xml(path, MOST_BYTES)
    if root.tag != "opsa-mef":
        raise root.error(f"expected an Open-PSA model, which starts with <opsa-mef>; got <{root.tag}>")
    return root


def _refuse(faults: Sequence[Fault]) -> None:
    """Raise the first faults of each file, in the order of their lines."""
    ordered = sorted(dict.fromkeys(faults), key=lambda fault: (fault.file or "", fault.line or 0))
    if (further := len(ordered) - MOST_FAULTS) > 0:
        ordered[MOST_FAULTS:] = [Fault(f"and there are {further:,} more faults", file=ordered[MOST_FAULTS].file)]
    refuse(ordered)


def _lines(definitions: Definitions, first: Element) -> dict[KeyPath, int]:
    """The line of each component and block that the first file defines."""
    lines: dict[KeyPath, int] = {(): first.line}
    for event in definitions.events.values():
        if event.element.file == first.file:
            lines["system", "blocks" if event.kind == "gate" else "components", event.name] = event.element.line
    return lines


def _warnings(tree: Translation) -> Iterator[str]:
    """What the reader chose where the model leaves room."""
    if deviates := sorted(tree.expressions.deviates):
        yield (
            f"Each random deviate ({', '.join(deviates)}) is taken at its mean. The result is the value at those "
            "means, which may be below the mean over the deviates; their uncertainty is not carried through."
        )
    if units := sorted(tree.expressions.converted):
        yield (
            f"Values in {listed(units)} were converted to hours: a year has {HOURS_IN_A_YEAR:,} hours, "
            "and 1 fit is 1e-9 per hour."
        )
    groups = [group.definition for group in tree.groups]
    if phi := [group.name for group in groups if group.element.attribute("model") == "phi-factor"]:
        yield f"In {listed(phi)}, every set of k members fails together with the whole phi factor of level k."
    yield from factor_warnings(tree.groups, tree.expressions)


def _document(tree: Translation, roots: Sequence[Element]) -> dict[str, Any]:
    """The study of a translated tree, as a study file would give it."""
    fed = {member for block in tree.blocks.values() for member in block["of"]}
    tops = [name for name in tree.gates if name not in fed]
    names = [child.attribute("name") for root in roots for child in root.children if child.tag == "define-fault-tree"]
    study: dict[str, Any] = {
        "title": f"Fault tree {listed(dict.fromkeys(names))}",
        "decisions": {},
        "system": {"components": tree.components, "blocks": tree.blocks},
        "problem": {"kind": "reliability"},
    }
    if len(tops) > 1:
        study["decisions"]["top"] = {"choice": tops}
        study["system"]["top"] = "=top"
    if any(model["model"] != "fixed" for model in tree.components.values()):
        study["decisions"]["mission_time"] = {"real": [0, 1e9]}
        study["problem"]["time"] = "=mission_time"
        study["units"] = {"time": "hour"}
    return study
