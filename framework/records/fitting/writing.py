"""What the fit of one model and the fits of several groups share: the entry to paste, and the whole study."""

from abc import abstractmethod
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from wearwise.records.fitting.drafting import Draft, DraftStudy, draft_study
from wearwise.runtime.files import PathLike, write_atomically
from wearwise.study.presentable import Presentable


class StudyWriter(Presentable):
    """Fitted components, which can be written as the sections of a study or as a whole one."""

    __slots__ = ()

    source: str
    units: Mapping[str, str]
    components: Mapping[str, Any]
    study_parameters: Mapping[str, float]
    scenarios: Mapping[str, Mapping[str, float]]

    @abstractmethod
    def _drafts(self) -> Mapping[str, Draft]:
        """What a study needs of each component, by its name."""

    def to_yaml(self) -> str:
        """What to paste into a study, to six digits."""
        sections = {
            "parameters": self.study_parameters,
            "system": {"components": self.components},
            "scenarios": self.scenarios,
        }
        return self._presenter().yaml({name: _rounded(section) for name, section in sections.items() if section})

    def _study(self) -> DraftStudy:
        title = f"Maintenance of the assets in {PurePath(self.source).name}"
        return draft_study(self._drafts(), title, self.units)

    def write_study(self, path: PathLike) -> list[str]:
        """Write a study that is ready to solve, as `--study` does, and return its parameters that must first be set."""
        study = self._study()
        remarks = ["Each component is one asset of its class, so the cost_rate is that of one of each.", *study.remarks]
        if any(draft.costs for draft in self._drafts().values()):
            remarks.append("An order's cost seldom has the lost production in it: add that to the cost of a failure.")
        if study.unset:
            remarks.append("The records lack the costs that are not set. Put in numbers here, or give them with --set.")
        comments = ["# " + "".join(c if c.isprintable() else " " for c in remark) for remark in remarks]
        write_atomically(path, "\n".join([*comments, self._presenter().yaml(_rounded(study.document)), ""]))
        return study.unset


def _rounded(value: Any) -> Any:
    """Plain data with its numbers to six digits."""
    if isinstance(value, Mapping):
        return {name: _rounded(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(_rounded, value))
    return float(f"{value:.6g}") if isinstance(value, float) else value
