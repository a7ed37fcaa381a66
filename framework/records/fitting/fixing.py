"""Parameters whose values the user gives."""

import math
from collections.abc import Collection, Mapping, Sequence

from wearwise.contracts.fitting import Likelihood, Name
from wearwise.records.plant.tags import component_of
from wearwise.records.tables import numbers
from wearwise.spec.errors import Fault, InputError, quoted, unknown

Fix = str | Sequence[str] | Mapping[str, float]


def _bad(message: str) -> InputError:
    return InputError(Fault(message, file="--fix"))


def parse_fixed(given: Fix | None) -> dict[str, float]:
    """The values in "shape=2", in several such texts, or in a mapping."""
    if isinstance(given, Mapping):
        pairs = [(str(name), str(value)) for name, value in given.items()]
    else:
        texts = [given] if isinstance(given, str) else list(given or ())
        pairs = [part.rpartition("=")[::2] for text in texts for part in str(text).split(",")]
    found: dict[str, float] = {}
    for name, text in pairs:
        value = numbers.read_number(text.strip(), "point")
        if not name.strip() or value is None:
            raise _bad(f"expected NAME=NUMBER, such as shape=2, got {quoted('='.join(filter(None, [name, text])))}")
        if found.setdefault(name.strip(), value) != value:
            raise _bad(f"{name.strip()} is given twice")
    return found


def fixed_by_group(fixed: Mapping[str, float], groups: Collection[str]) -> dict[str, dict[str, float]]:
    """The values for each group. A name such as fan.shape is for one group, and stands before a bare one."""
    for_all = {name: value for name, value in fixed.items() if "." not in name or name.startswith("rates.")}
    found = {group: dict(for_all) for group in groups}
    for name in fixed.keys() - for_all.keys():
        written, _, parameter = name.rpartition(".")
        if not (group := component_of(written, groups)):
            raise _bad(unknown("group", written, filter(None, groups)))
        found[group][parameter] = fixed[name]
    return found


def resolve(likelihood: Likelihood, fixed: Mapping[str, float]) -> dict[Name, float]:
    """The fixed values under the likelihood's own names, once they are known to be within their ranges."""
    names = {name if isinstance(name, str) else ".".join(name): name for name in likelihood.start}
    found: dict[Name, float] = {}
    for written, value in fixed.items():
        if written not in names:
            raise InputError(f"--fix: {unknown('parameter', written, names)}")
        name = names[written]
        is_possible = value > 0 or name in likelihood.signed or (value == 0 and name in likelihood.vanishing)
        if not is_possible or value > (1 if name in likelihood.shares else math.inf):
            raise InputError(f"--fix: {written} cannot be {value:g}")
        found[name] = value
    return found
