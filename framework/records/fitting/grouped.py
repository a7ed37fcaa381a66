"""A fit for each class of assets, or for each failure mode."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import Any, ClassVar

import attrs

from wearwise.contracts.display import Table, figure
from wearwise.contracts.fitting import Lifetimes
from wearwise.records.fitting.choosing import Settings, counts_of, fit_group, reason
from wearwise.records.fitting.drafting import Draft, Rival
from wearwise.records.fitting.fixing import fixed_by_group
from wearwise.records.fitting.request import Group, Source
from wearwise.records.fitting.result import Fit
from wearwise.records.fitting.writing import StudyWriter
from wearwise.records.tables.assignment import ColumnRole
from wearwise.spec import registry
from wearwise.spec.errors import Fault, InputError, listed


@attrs.frozen(kw_only=True, eq=False)
class GroupedFit(StudyWriter):
    """A fitted model for each class or each failure mode, as `fit` gives it with `by` or `mode`.

    It prints, saves and writes a study as a `Fit` does.

    Parameters
    ----------
    groups : mapping of str to Fit
        The fit of each group that has one.
    unfitted : mapping of str to mapping
        For each other group, the `reason` and its `counts`.
    columns : mapping of str to any
        The header of each role.
    roles : sequence of ColumnRole
        How each column was read, or that it was not used.
    components, study_parameters, scenarios : mapping
        Those of all the groups, for a study.
    units : mapping of str to str
        The units of time, wear and cost, where the records state them.
    source : str
        The name of the table.
    notes : sequence of str
        The warnings that are of no one group.

    Examples
    --------
    >>> import wearwise as ww
    >>> lives = {"hours": [100, 300, 500, 1500], "site": ["coast", "coast", "inland", "inland"]}
    >>> fitted = ww.fit(lives, "exponential", by="site")
    >>> {name: round(group.parameters["rate"], 6) for name, group in fitted.groups.items()}
    {'coast': 0.005, 'inland': 0.001}
    """

    _presenter_name: ClassVar[str] = "grouped fit"

    groups: Mapping[str, Fit]
    unfitted: Mapping[str, Mapping[str, Any]]
    columns: Mapping[str, Any]
    roles: Sequence[ColumnRole]
    components: Mapping[str, Any]
    study_parameters: Mapping[str, float]
    scenarios: Mapping[str, Mapping[str, float]]
    units: Mapping[str, str]
    source: str
    notes: Sequence[str] = attrs.field(repr=False)
    _stand_ins: Mapping[str, Draft] = attrs.field(repr=False)

    @property
    def title(self) -> str:
        records = next(iter(self.groups.values())).records
        split = listed(self.columns[role] for role in ("by", "mode") if role in self.columns)
        return f"A model for each {split}, fitted to the {records} in {PurePath(self.source).name}"

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the records, and then those of the groups. One that several groups have is given once."""
        having: dict[str, list[str]] = {}
        for name, group in self.groups.items():
            for warning in group.warnings:
                having.setdefault(warning, []).append(name)
        unfitted = [f"{name} was not fitted: {why['reason']}." for name, why in self.unfitted.items()]
        return (*self.notes, *unfitted, *(f"{listed(names, most=6)}: {warning}" for warning, names in having.items()))

    def to_dict(self) -> dict[str, Any]:
        """The document, as `--json` prints it."""
        shared = ("version", "columns", "roles", "units", "study_parameters", "scenarios")
        documents = {name: group.to_dict() for name, group in self.groups.items()}
        drawn = {"study_parameters": self.study_parameters, "scenarios": self.scenarios} if self.scenarios else {}
        return {
            "version": 1,
            "groups": {name: {k: v for k, v in own.items() if k not in shared} for name, own in documents.items()},
            "unfitted": self.unfitted,
            "columns": self.columns,
            "roles": [attrs.asdict(role) for role in self.roles],
            "units": self.units,
            "components": self.components,
            **drawn,
            "warnings": list(self.warnings),
        }

    def tables(self) -> Iterator[Table]:
        """The groups, and their estimates."""
        return iter(self._presenter().tables())

    def _drafts(self) -> Mapping[str, Draft]:
        if "mode" in self.columns:
            message = "failure modes are parts of one asset, and a study of them is not written; leave out --mode"
            raise InputError(Fault(message, file="--study"))
        drafts = {name: draft for group in self.groups.values() for name, draft in group._drafts().items()}
        return dict(sorted((drafts | dict(self._stand_ins)).items(), key=lambda item: item[0].casefold()))


def fit_groups(source: Source, fixed: Mapping[str, float], settings: Settings) -> GroupedFit:
    """The fit of every group that has one. Only if none has is that an error."""
    bare = attrs.evolve(source, notes=())
    groups: dict[str, Fit] = {}
    failed: dict[str, Sequence[Fault]] = {}
    for number, (name, own) in enumerate(fixed_by_group(fixed, source.groups).items()):
        apart = attrs.evolve(settings, seed=settings.seed + number)  # or else all groups would err alike in a scenario
        try:
            groups[name] = fit_group(bare, source.groups[name], name, own, apart)
        except InputError as error:
            failed[name] = error.faults
    if not groups:
        located = [attrs.evolve(fault, path=(name, *fault.path)) for name, own in failed.items() for fault in own]
        raise InputError(*located[:20])
    parameters, scenarios = _joint_scenarios(list(groups.values()))
    stand_ins = {name: _stand_in(source.groups[name]) for name in failed}
    return GroupedFit(
        groups=groups,
        unfitted={n: {"reason": _reasons(own), "counts": counts_of(source.groups[n])} for n, own in failed.items()},
        columns=source.columns,
        roles=source.roles,
        components={name: fit.components[name] for name, fit in groups.items()},
        study_parameters=parameters,
        scenarios=scenarios,
        units=source.units,
        source=source.file,
        notes=source.notes,
        stand_ins={name: draft for name, draft in stand_ins.items() if draft},
    )


def _joint_scenarios(fits: Sequence[Fit]) -> tuple[dict[str, float], dict[str, dict[str, float]]]:
    """The study's parameters of all the fits, and scenarios that have a draw from each."""
    parameters: dict[str, float] = {}
    scenarios: dict[str, dict[str, float]] = {}
    for fit in fits:
        if parameters.keys() & fit.study_parameters.keys():
            raise InputError(Fault("two groups' names differ only in their marks; rename one", file="--scenarios"))
        parameters |= fit.study_parameters
        for name, draw in fit.scenarios.items():
            scenarios.setdefault(name, {}).update(draw)
    return parameters, scenarios


def _reasons(faults: Sequence[Fault]) -> str:
    return "; ".join(dict.fromkeys(map(reason, faults)))


def _stand_in(group: Group) -> Draft | None:
    """For a study, a constant rate for lives that have no fit, so that their assets are still in the budget."""
    lives = group.records
    if not isinstance(lives, Lifetimes) or not (watched := float(lives.count @ (lives.time - lives.entry))):
        return None
    failures = int(lives.count[lives.failed].sum())
    entry = {"model": "exponential", "rate": max(failures, 1) / watched}
    basis = f"its {failures:,} failed" if failures else "one had failed"
    remark = f"it has no fit. It has the constant rate that it would if {basis} in {figure(watched, 4)} of service."
    rival = Rival(registry.load("models", "exponential"), entry, 0.0, {})
    return Draft(rivals=[rival], costs=group.costs, repairs=None, remark=remark)
