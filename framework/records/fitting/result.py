"""The result of a fit."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import Any, ClassVar

import attrs
from scipy import special

from wearwise.contracts.display import Plot, Table, figure
from wearwise.contracts.fitting import Check, Likelihood, Name, Values
from wearwise.records.fitting.drafting import Draft
from wearwise.records.fitting.maximum import Maximum, name_text
from wearwise.records.fitting.writing import StudyWriter
from wearwise.records.tables.assignment import ColumnRole, roles_text
from wearwise.spec.errors import listed

POOR_FIT = 0.01


def nested(flat: Mapping[Any, Any]) -> dict[str, Any]:
    """As a study file has them: each path of keys becomes mappings within mappings."""
    tree: dict[str, Any] = {}
    for name, value in flat.items():
        *branches, leaf = [name] if isinstance(name, str) else name
        place = tree
        for branch in branches:
            place = place.setdefault(branch, {})
        place[leaf] = value
    return tree


@attrs.frozen
class Candidate:
    """One of the models that were fitted."""

    model: str
    log_likelihood: float
    aic: float
    parameters: Mapping[str, Any]

    @staticmethod
    def of(model: str, maximum: Maximum) -> "Candidate":
        aic = 2 * len(maximum.estimated) - 2 * maximum.log_likelihood
        return Candidate(model, maximum.log_likelihood, aic, nested(maximum.values))


@attrs.frozen(kw_only=True, eq=False)
class Fit(StudyWriter):
    """A fitted component model, as `fit` gives it. `print(fit)` shows it as the command does.

    The estimates are in `parameters`, their limits in `intervals`, and `to_yaml()` gives the entry for a study.
    `write_study(path)` writes a whole one.

    Parameters
    ----------
    model : str
        The name of the model.
    log_likelihood, aic : float
        At the estimates. The information criterion is that of Akaike (1974).
    level : float
        The confidence level of the intervals.
    ranking : sequence of Candidate
        Every model that was fitted, the lowest AIC first.
    columns : mapping of str to any
        The header of each role.
    roles : sequence of ColumnRole
        How each column of the table was read, or that it was not used.
    counts : mapping of str to int
        How many units, readings or failures there were.
    components : mapping of str to any
        The entry for a study's `system.components`. With `scenarios`, it refers to `study_parameters`.
    study_parameters, scenarios : mapping
        Those sections of a study, if scenarios were drawn from the estimate's uncertainty.
    check : Check or None
        The observed counts beside the expected ones.
    source, records : str
        The name of the table, and what sort of records it holds.
    notes : sequence of str
        The warnings, but for the one about a poor fit.
    units : mapping of str to str
        The units of time, wear and cost, where the records state them.
    wall : mapping or None
        For thicknesses, the least and the greatest `nominal`, `minimum` and `latest` one, and the mean `loss_rate`.

    Examples
    --------
    >>> import wearwise as ww
    >>> fitted = ww.fit("examples/seal-lifetimes.csv", model="weibull")
    >>> lower, upper = fitted.intervals["shape"]
    >>> lower < fitted.parameters["shape"] < upper
    True
    """

    _presenter_name: ClassVar[str] = "fit"

    model: str
    log_likelihood: float
    aic: float
    level: float
    ranking: Sequence[Candidate]
    columns: Mapping[str, Any]
    roles: Sequence[ColumnRole] = ()
    counts: Mapping[str, int]
    components: Mapping[str, Any] = attrs.Factory(dict)
    study_parameters: Mapping[str, float] = attrs.Factory(dict)
    scenarios: Mapping[str, Mapping[str, float]] = attrs.Factory(dict)
    check: Check | None = attrs.field(repr=False)
    source: str
    records: str
    _estimates: Values
    _limits: Mapping[Name, tuple[float, float]]
    notes: Sequence[str] = attrs.field(repr=False)
    _likelihood: Likelihood = attrs.field(repr=False)
    units: Mapping[str, str] = attrs.Factory(dict)
    wall: Mapping[str, Any] | None = None
    _draft: Draft | None = attrs.field(default=None, repr=False)

    def _drafts(self) -> Mapping[str, Draft]:
        return dict.fromkeys(self.components, self._draft) if self._draft else {}

    @property
    def parameters(self) -> dict[str, Any]:
        """The estimates, under the study file's own names."""
        return nested(self._estimates)

    @property
    def intervals(self) -> dict[str, Any]:
        """The lower and upper confidence limit of each of `parameters`; None where there is none."""
        return nested({name: [None if math.isinf(x) else x for x in limits] for name, limits in self._limits.items()})

    def estimates(self) -> Iterator[tuple[str, float, float, float]]:
        """Each parameter's name, its estimate, and its lower and upper confidence limits."""
        for name, (lower, upper) in self._limits.items():
            yield name_text(name), self._estimates[name], lower, upper

    @property
    def p_value(self) -> float | None:
        """The chance of a misfit as large as the check's if the model were true; None if the records are too few."""
        if self.check is None or self.check.degrees < 1:
            return None
        pairs = zip(self.check.observed, self.check.expected, strict=True)
        misfit = sum((observed - expected) ** 2 / max(expected, 1e-100) for observed, expected in pairs)
        return float(special.chdtrc(self.check.degrees, misfit))

    @property
    def warnings(self) -> tuple[str, ...]:
        """The notes, and a warning if the check finds a misfit."""
        if (chance := self.p_value) is None or chance >= POOR_FIT:
            return tuple(self.notes)
        return (*self.notes, f"The records depart from the {self.model} model by more than chance ({_p(chance)}).")

    def to_dict(self) -> dict[str, Any]:
        """The document, as `--json` prints it."""
        check = self.check and {
            "groups": list(self.check.groups),
            "observed": list(self.check.observed),
            "expected": list(self.check.expected),
            "p_value": self.p_value,
        }
        drawn = {"study_parameters": self.study_parameters, "scenarios": self.scenarios} if self.scenarios else {}
        return {
            "version": 1,
            "model": self.model,
            "parameters": self.parameters,
            "intervals": self.intervals,
            "level": self.level,
            "log_likelihood": self.log_likelihood,
            "aic": self.aic,
            "columns": self.columns,
            "roles": [attrs.asdict(role) for role in self.roles],
            "counts": self.counts,
            "units": self.units,
            **({"wall": self.wall} if self.wall else {}),
            "check": check,
            "ranking": [attrs.asdict(candidate) for candidate in self.ranking],
            "components": self.components,
            **drawn,
            "warnings": list(self.warnings),
        }

    def plots(self) -> list[Plot]:
        """The model's own figures of the records and the fit."""
        return list(self._likelihood.plots(self._estimates)) if self._likelihood.plots else []

    @property
    def title(self) -> str:
        return f"The {self.model} model, fitted to the {self.records} in {PurePath(self.source).name}"

    @property
    def amount(self) -> str:
        """The amount of data, in words."""
        counts = self.counts
        if "failures" not in counts:
            return listed(_counted(count, noun) for noun, count in counts.items())
        units, failures = counts["units"], counts["failures"]
        if "assets" in counts:
            return f"{_counted(counts['assets'], 'assets')}, with {_counted(failures, 'failures')}"
        within = f" ({bounded:,} at an age within bounds)" if (bounded := counts.get("failures_in_intervals")) else ""
        return f"{_counted(units, 'units')}: {failures:,} failed{within}, {units - failures:,} still running"

    @property
    def basis(self) -> str:
        """The columns and the amount of data, in words."""
        return " ".join(filter(None, [roles_text(self.roles), f"{self.amount}.", self.wall_text]))

    @property
    def wall_text(self) -> str:
        """The thicknesses of walls and their pace of loss, in words; empty for other records."""
        if not self.wall:
            return ""
        unit = f" {self.units['wear']}" if "wear" in self.units else ""
        spans = {name: self.wall[name] for name in ("nominal", "latest", "minimum") if name in self.wall}
        sizes = (f"{name} {' to '.join(map(figure, dict.fromkeys(span)))}{unit}" for name, span in spans.items())
        pace = f"{figure(self.wall['loss_rate'], 3)}{unit} per {self.units.get('time', 'unit of time')}"
        return f"Thickness: {', '.join(sizes)}. The model is of the loss from nominal, on average {pace}."

    @property
    def verdict(self) -> str:
        """What the check of the fit says."""
        if (chance := self.p_value) is None:
            return "The records are too few to test the fit." if self.check else self._why_no_check()
        return f"The check finds {'a' if chance < POOR_FIT else 'no clear'} misfit (chi-squared, {_p(chance)})."

    def _why_no_check(self) -> str:
        if self.counts.get("failures_in_intervals"):
            return "Lives within intervals have no test of the fit; judge it by the report's probability plot."
        return "The model offers no check of its fit."

    def tables(self) -> Iterator[Table]:
        """The estimates, the ranking of the models and the check."""
        return iter(self._presenter().tables())


def _counted(count: int, plural: str) -> str:
    return f"{count:,} {plural.removesuffix('s' * (count == 1))}"


def _p(chance: float) -> str:
    return "p < 0.0001" if chance < 1e-4 else f"p = {figure(chance, 2)}"
