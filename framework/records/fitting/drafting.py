"""A study that is ready to solve, from fitted models: a component and its decisions for each class."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from wearwise.contracts.display import figure
from wearwise.contracts.fitting import Readings
from wearwise.records.fitting.request import Cost, Group, Source
from wearwise.records.tables.names import plain_words
from wearwise.spec.errors import Fault, InputError
from wearwise.study.bases import BETWEEN_READINGS, FROM_NEW, TIME_BASIS, WEAR_BASIS

_CLOSE = 2.0
"""Within this much of the least AIC, the records hardly tell two models apart (Burnham and Anderson, 2002)."""
_TAIL = np.array([0.02, 0.1])
"""A policy that pays acts while about these shares of the units have failed."""
_DIFFERENT = 1.15
"""Two models differ in their tail if their ages at one of those shares are further apart than this ratio."""
_GRID = 6
_OF_WALLS = (
    "A wall that passes its minimum gives no sign until it is surveyed, so its failures are hidden.",
    "The cost of a failure is paid once, when a survey finds it. The time spent below the minimum has no price.",
)


@attrs.frozen
class Rival:
    """One fitted model: its plugin, its entry in a study, and all its estimates, of which some are not in the entry."""

    plugin: Any
    entry: Mapping[str, Any]
    aic: float
    estimates: Mapping[str, Any]

    def component(self) -> Any:
        return self.plugin(**{key: value for key, value in self.entry.items() if key != "model"})


@attrs.frozen(kw_only=True)
class Draft:
    """What a study needs of one class. `rivals` are its models, the best first; `remark` says if they are no fit.

    bases: what the fit counted its times and its wear from. is_wall: whether the readings were thicknesses.
    """

    rivals: Sequence[Rival]
    costs: Mapping[str, Cost]
    repairs: str | None
    remark: str = ""
    bases: Mapping[str, str] = attrs.Factory(dict)
    is_wall: bool = False

    @staticmethod
    def of(rivals: Sequence[Rival], group: Group, source: Source) -> "Draft":
        """The draft of models that were fitted to a group's records."""
        records, is_wall = group.records, False
        bases = {TIME_BASIS: source.time_basis} if source.time_basis else {}
        if isinstance(records, Readings):
            bases[WEAR_BASIS] = FROM_NEW if records.from_zero else BETWEEN_READINGS
            is_wall = records.nominal is not None
        return Draft(rivals=rivals, costs=group.costs, repairs=source.repairs, bases=bases, is_wall=is_wall)


@attrs.frozen(kw_only=True)
class DraftStudy:
    """The document of a study, what to tell its reader, and the parameters that must be set before it is solved."""

    document: dict[str, Any]
    remarks: list[str]
    unset: list[str]


@attrs.define
class _Sections:
    """The sections of a study, while each class adds its own to them."""

    parameters: dict[str, Any] = attrs.Factory(dict)
    decisions: dict[str, Any] = attrs.Factory(dict)
    components: dict[str, Any] = attrs.Factory(dict)
    policies: dict[str, Any] = attrs.Factory(dict)
    other_models: dict[str, Any] = attrs.Factory(dict)
    remarks: list[str] = attrs.Factory(list)
    unset: list[str] = attrs.Factory(list)


def identifiers(names: Sequence[str]) -> dict[str, str]:
    """A different word for each name, such as feed_pump, with which the names of parameters may begin."""
    found: dict[str, str] = {}
    for number, name in enumerate(names, 1):
        word = "_".join(word for word in plain_words(name) if word.isascii())[:24].strip("_")
        word = word if word[:1].isalpha() else f"class_{word or number}"
        while word in found.values():
            word = f"{word}_{number}"
        found[name] = word
    return found


def draft_study(drafts: Mapping[str, Draft], title: str, units: Mapping[str, str]) -> DraftStudy:
    """The study of these classes as independent assets. Each component has the name of its class."""
    are_walls = any(draft.is_wall for draft in drafts.values())
    bases = {key: basis for draft in drafts.values() for key, basis in draft.bases.items()}
    sections = _Sections(remarks=list(_OF_WALLS) if are_walls else [])
    for name, prefix in identifiers(list(drafts)).items():
        own = _component_name(name, {*drafts, *sections.components}) if len(drafts) > 1 else name
        _Class(own, prefix, drafts[name], sections).add()
    failures = {"failures": "hidden"} if are_walls else {}
    scenarios = {"best_fit": {}, "close_fit": sections.other_models} if sections.other_models else {}
    document = {
        "version": 1,
        "title": title,
        "units": {**units, **bases},
        "parameters": sections.parameters,
        "decisions": sections.decisions,
        "system": {"components": sections.components},
        "problem": {"kind": "maintenance", **failures, **_policy(sections.policies)},
        "scenarios": scenarios,
        "objectives": [{"minimize": "cost_rate", **({"across": "mean"} if scenarios else {})}],
    }
    filled = {key: section for key, section in document.items() if section}
    return DraftStudy(document=filled, remarks=sections.remarks, unset=sections.unset)


def _component_name(name: str, taken: Collection[str]) -> str:
    """A class's name, but for an = at its start, which a list of components would have as an expression."""
    if not name.startswith("="):
        return name
    bare = name.lstrip("= ") or "_"
    while bare in taken:
        bare += "_"
    return bare


def _policy(policies: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """The problem's keys. Among several classes, each that is inspected has a calendar of its own."""
    if len(policies) == 1:
        return dict(*policies.values())
    calendars, overrides = {}, {}
    for name, prefix in identifiers(list(policies)).items():
        overrides[name] = dict(policies[name])
        if inspection := overrides[name].pop("inspection", None):
            calendars[f"{prefix}_survey"] = {
                "of": [name],
                "interval": inspection["interval"],
                **inspection["stages"][0],
            }
    return ({"inspections": calendars} if calendars else {}) | {"overrides": overrides}


@attrs.frozen
class _Class:
    """Adds one class to the sections."""

    name: str
    prefix: str
    draft: Draft
    sections: _Sections

    def add(self) -> None:
        best = self.draft.rivals[0]
        if hasattr(best.plugin, "exceedance") and "failure_level" not in best.entry:
            message = "a study of wear needs the wear at which a unit fails; give --failure-level, or --minimum"
            raise InputError(Fault(message, file="--study"))
        if self.draft.remark:
            self._remark(self.draft.remark)
        models = [best, *self._close_rival()]
        self.sections.components[self.name] = self._varying("model", [dict(each.entry) for each in models])
        component = best.component()
        if component.as_wear():
            policy = self._by_wear(component, models)
        elif component.as_lifetime():
            policy = self._by_age(models)
            if "inspection" in self.draft.costs:
                self._remark("its inspections tell a model of lives nothing, so they and their costs are left out.")
        else:
            policy = self._by_state(component)
        corrective = {"cost": self._cost("failure"), **self._residual(models)}
        self.sections.policies[self.name] = policy | {"corrective": corrective}

    def _remark(self, text: str) -> None:
        self.sections.remarks.append(f"{self.name}: {text}")

    def _close_rival(self) -> list[Rival]:
        """Of the models that fit about as well as the best, the one whose tail differs most, if that is by much."""
        best, *others = self.draft.rivals
        close = [each for each in others if each.aic - best.aic < _CLOSE]
        if not close or best.component().as_lifetime() is None:
            return []
        ages = best.component().quantile(_TAIL)
        gaps = [float(np.abs(np.log(each.component().quantile(_TAIL) / ages)).max()) for each in close]
        if max(gaps) < math.log(_DIFFERENT):
            return []
        rival = close[int(np.argmax(gaps))]
        own, other = (figure(float(each.component().quantile(_TAIL[0])), 3) for each in (best, rival))
        self._remark(
            f"{rival.entry['model']} fits about as well as {best.entry['model']}, but has {100 * _TAIL[0]:g} % failed "
            f"at {other} and not at {own}. It is the scenario close_fit."
        )
        return [rival]

    def _varying(self, what: str, values: Sequence[Any]) -> Any:
        """The value; or, if the close model has another, an expression for a parameter that its scenario changes."""
        if values[0] == values[-1]:
            return values[0]
        parameter = f"{self.prefix}_{what}"
        self.sections.parameters[parameter], self.sections.other_models[parameter] = values
        return f"={parameter}"

    def _cost(self, sort: str) -> str:
        """An expression for a cost. Without records, its parameter is text, which no study can be solved with."""
        parameter = f"{self.prefix}_{sort}_cost"
        if cost := self.draft.costs.get(sort):
            self.sections.parameters[parameter] = cost.mean
            self._remark(f"{parameter} is the mean of {cost.orders:,} order{'s' * (cost.orders > 1)}.")
        else:
            self.sections.parameters[parameter] = f"not set; give --set {parameter}=COST"
            self.sections.unset.append(parameter)
        return f"={parameter}"

    def _decide(self, what: str, decision: dict[str, Any]) -> str:
        self.sections.decisions[f"{self.prefix}_{what}"] = decision
        return f"={self.prefix}_{what}"

    def _residual_of(self, model: Rival) -> float:
        """The share of the age that a repair leaves. At a constant rate it makes no difference."""
        if self.draft.repairs == "minimal" and model.component().constant_rate is None:
            return 1.0
        return float(model.estimates.get("residual", 0))

    def _residual(self, models: Sequence[Rival]) -> dict[str, Any]:
        residuals = list(map(self._residual_of, models))
        return {"residual": self._varying("residual", residuals)} if any(residuals) else {}

    def _by_age(self, models: Sequence[Rival]) -> dict[str, Any]:
        """Replacement at an age, if under any of the models the hazard rises, or nothing else ever renews a unit."""
        ageing = [each.component() for each in models if _ages(each.component()) or self._residual_of(each) == 1]
        if not ageing:
            self._remark("its hazard does not rise with age, so it is run to failure.")
            return {}
        hazards = np.array([1e-3, 7 if self.draft.repairs in (None, "new") else 30])
        limits = np.array([law.inverse_cumulative_hazard(hazards) for law in ageing])
        oldest = min(float(limits.max()), 20 * float(ageing[0].quantile(0.5)))
        youngest = max(float(limits.min()), oldest / 1000)
        key = "age"
        if self.draft.repairs == "imperfect":
            # The age that repairs leave lags far behind the calendar and may never reach a limit.
            key, oldest = "every", 10 * oldest
        ages = [_round(youngest), _round(oldest)]
        decision = self._decide("interval" if key == "every" else "age", {"real": ages, "log": True})
        return {"preventive": {key: decision, "cost": self._cost("replacement")}}

    def _by_wear(self, component: Any, models: Sequence[Rival]) -> dict[str, Any]:
        """Inspection at an interval, and replacement at a threshold."""
        level = component.failure_level
        noises = [each.estimates.get("noise", 0) for each in models]
        noise = {"noise": self._varying("noise", noises)}
        longest = float(component.quantile(0.1)) / 2
        return {
            "inspection": self._inspection(_steps(longest / 1000, longest), noise),
            "preventive": {
                "threshold": self._decide("threshold", _steps(0.3 * level, 0.99 * level)),
                "cost": self._cost("replacement"),
                **self._age_limit(models),
            },
        }

    def _age_limit(self, models: Sequence[Rival]) -> dict[str, float]:
        """A distant replacement, where some units' pace is not above 0, so that there would be no long run."""
        for component in (each.component() for each in models):
            if (paces := component.as_paces()) and paces.never_wearing:
                age = _round(5 * float(component.quantile(0.5)))
                self._remark(f"some units may never wear out, so all are replaced at {figure(age)} at the latest.")
                return {"age": age}
        return {}

    def _by_state(self, component: Any) -> dict[str, Any]:
        """Inspection at an interval, and replacement in a state."""
        levels = component.levels
        worn = [state for state, performance in levels.items() if performance > 0][1:]
        leaving = -np.diagonal(component.generator)
        if min(levels.values()) > 0 or not worn:
            message = f"{self.name}: a study needs a worn state between the new one and one that is never left"
            raise InputError(Fault(message, file="--study"))
        life = float((1 / leaving[leaving > 0]).sum())
        return {
            "inspection": self._inspection({"real": [_round(life / 500), _round(life)], "log": True}, {}),
            "preventive": {"threshold": self._decide("threshold", {"choice": worn}), "cost": self._cost("replacement")},
        }

    def _inspection(self, intervals: dict[str, Any], reading: Mapping[str, Any]) -> dict[str, Any]:
        interval = self._decide("interval", intervals)
        return {"interval": interval, "stages": [{"cost": self._cost("inspection"), **reading}]}


def _ages(law: Any) -> bool:
    """Whether the mean hazard up to the median is clearly above that up to the first hundredth's failure."""
    shares = np.array([0.01, 0.5])
    early, later = -np.log1p(-shares) / law.quantile(shares)
    return bool(later > 1.05 * early)


def _round(number: float) -> float:
    return float(f"{number:.2g}")


def _steps(low: float, high: float) -> dict[str, Any]:
    """A real decision in round steps, of which there are from `_GRID` to twice as many."""
    rough = (high - low) / _GRID
    power = 10.0 ** math.floor(math.log10(rough))
    step = power * max(factor for factor in (1, 2, 2.5, 5) if factor * power <= rough * (1 + 1e-9))
    return {"real": [step * math.ceil(low / step), step * math.floor(high / step)], "step": step}
