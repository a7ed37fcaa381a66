"""The study behind a report, as its file would have it."""

from collections.abc import Collection, Mapping
from typing import Any

from wearwise.presentation.report.page import Code, Section
from wearwise.presentation.yaml_text import yaml_text
from wearwise.run.notices import design_text
from wearwise.spec.errors import InputError
from wearwise.study.loader import to_document
from wearwise.study.result import Result

_MOST_ENTRIES = 150


def study_section(result: Result, varied: Collection[str] = ()) -> Section:
    """The options and the study, or why it cannot be shown. `varied` names are left out of the values set."""
    try:
        document = to_document(result.study)
    except InputError as error:
        return Section("The study", [f"The study is not shown: {error.faults[0].message}."])
    values = {name: value for name, value in result.settings.get("set", {}).items() if name not in varied}
    options = {name: value for name, value in result.settings.items() if name not in ("set", "options")}
    options |= {**result.settings.get("options", {}), "seed": result.seed}
    given = f"Values that were set: {design_text(values)}. " if values else ""
    return Section("The study", [f"{given}Options: {design_text(options)}.", Code(yaml_text(_abridged(document)))])


def _abridged(value: Any) -> Any:
    """Plain data with long mappings, lists and texts cut short."""
    if isinstance(value, Mapping):
        kept = {name: _abridged(item) for name, item in list(value.items())[:_MOST_ENTRIES]}
        return kept | ({"…": f"{len(value) - len(kept):,} more"} if len(value) > len(kept) else {})
    if isinstance(value, list | tuple):
        more = len(value) - _MOST_ENTRIES
        return [*map(_abridged, value[:_MOST_ENTRIES]), *[f"… {more:,} more"] * (more > 0)]
    return value[:2000] + "\n…" if isinstance(value, str) and len(value) > 2000 else value
