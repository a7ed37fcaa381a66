"""One design and its figures, as a result holds them and as a problem kind is given them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, ClassVar

import attrs

from wearwise.spec import EMPTY, NonNegative, Spec
from wearwise.spec.errors import Fault
from wearwise.spec.reading import keys
from wearwise.spec.shapes import python_object

Breakdown = Mapping[str, Mapping[str, Mapping[str, float]]]
"""Figures by section, by name and by what they measure."""


class Record(Spec):
    """A part of a document."""

    verbatim: ClassVar[bool] = True
    always: ClassVar[tuple[str, ...]] = ()
    """The keys that the document has even when they are empty."""

    def to_dict(self) -> dict[str, Any]:
        """The document, as `--json` prints it."""
        document = {}
        for name, key in keys(type(self)).items():
            if name == "policy":  # it may be large, so only a saved file has it
                continue
            value = getattr(self, key.field)
            if key.required or name in self.always or value != key.default:
                document[name] = _plain(value)
        return document


def _plain(value: Any) -> Any:
    if isinstance(value, Record):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value if value is None or isinstance(value, str | int | float) else python_object(value)


@attrs.frozen(kw_only=True)
class Bounds(Record):
    """Proved bounds on a best possible value. A side that is not proved is None, and is left out of the document."""

    lower: float | None = None
    upper: float | None = None


@attrs.frozen(kw_only=True)
class Regret(Record):
    """A design in one scenario: its objective, the best that any design reaches there, and the distance between."""

    value: float
    optimum: float
    regret: float


@attrs.frozen(kw_only=True)
class Details(Record):
    """A table that goes with a policy."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    note: str = ""

    def faults(self) -> Iterator[Fault]:
        for index, row in enumerate(self.rows):
            if len(row) != len(self.columns):
                yield Fault(f"expected a cell for each of {len(self.columns)} columns, got {len(row)}", ("rows", index))


@attrs.frozen(kw_only=True)
class Solution(Record):
    """One design and its figures.

    Parameters
    ----------
    decisions : mapping of str to any
        The value of every decision.
    metrics : mapping of str to float
        With scenarios they are weighted means, but an objective across "worst" is at its worst.
    errors : mapping of str to float
        The standard error of each simulated metric.
    limits : mapping of str to float
        A 95 % upper bound, where a simulation saw few events or none.
    tolerance : float
        The relative numerical error of the metrics that were not simulated.
    feasible : bool
        Whether every constraint holds.
    method : str
        How the metrics were found.
    objectives : sequence of float
        The value of each objective.
    bounds : Bounds, optional
        A planner's bounds on the best policy's value at this design.
    scenarios, scenario_errors : mapping of str to mapping
        The metrics in each scenario, and their standard errors.
    breakdown, breakdown_errors : mapping
        Figures for the parts of the design, by section, by name and by what they measure; and the standard errors of
        those that were simulated. With scenarios they are empty: see `within`.
    scenario_breakdowns, scenario_breakdown_errors : mapping of str to mapping
        The same in each scenario.
    regrets : mapping of str to Regret
        The first regret objective in each scenario: its `value`, the `optimum` and the `regret`.
    labels : sequence of str
        Its place on a front: the best in an objective, or the knee.
    summary : str
        The policy in words.
    tables : sequence of Details
        Tables that go with the policy.
    policy : dict, optional
        What the problem kind saves; with scenarios, by scenario.
    sampling : str
        The name of any method by which the simulation made rare events more frequent, such as "splitting".

    Examples
    --------
    >>> solution = Solution(
    ...     decisions={"interval": 6},
    ...     metrics={"cost": 15},
    ...     scenarios={"mild": {"cost": 10}, "harsh": {"cost": 20}},
    ... )
    >>> solution.within("harsh").metrics
    {'cost': 20.0}
    """

    always: ClassVar[tuple[str, ...]] = ("errors", "feasible", "method")

    decisions: Annotated[Mapping[str, Any], "The value of every decision."]
    metrics: Annotated[
        Mapping[str, float], "With scenarios: weighted means, but an objective across worst is its worst."
    ]
    errors: Annotated[Mapping[str, NonNegative], "The standard error of each simulated metric."] = EMPTY
    feasible: Annotated[bool, "Whether every constraint holds."] = True
    method: Annotated[str, "How the metrics were found."] = "exact"
    objectives: Annotated[Sequence[float], "The value of each objective."] = ()
    limits: Annotated[Mapping[str, float], "A 95 % upper bound, where a simulation saw few events or none."] = EMPTY
    tolerance: Annotated[NonNegative, "The relative numerical error of the metrics that were not simulated."] = 0.0
    bounds: Annotated[Bounds | None, "A planner's bounds on the best policy's value at this design."] = None
    scenarios: Annotated[Mapping[str, Mapping[str, float]], "The metrics in each scenario."] = EMPTY
    scenario_errors: Annotated[Mapping[str, Mapping[str, float]], "Their standard errors."] = EMPTY
    breakdown: Annotated[Breakdown, "Figures for the parts, by section, by name and by what they measure."] = EMPTY
    breakdown_errors: Annotated[Breakdown, "The standard errors of those that were simulated."] = EMPTY
    scenario_breakdowns: Annotated[Mapping[str, Breakdown], "The breakdown in each scenario."] = EMPTY
    scenario_breakdown_errors: Annotated[Mapping[str, Breakdown], "Their standard errors."] = EMPTY
    regrets: Annotated[Mapping[str, Regret], "The first regret objective in each scenario."] = EMPTY
    labels: Annotated[Sequence[str], "Its place on a front: the best in an objective, or the knee."] = ()
    summary: Annotated[str, "The policy in words."] = ""
    tables: Annotated[Sequence[Details], "Tables that go with the policy."] = ()
    policy: Annotated[dict | None, "What the problem kind saves; with scenarios, by scenario. In saved files only."] = (  # type: ignore[type-arg]
        attrs.field(default=None, repr=False)
    )
    sampling: Annotated[str, "The method, if any, by which the simulation made rare events more frequent."] = ""

    def within(self, scenario: str | None) -> "Solution":
        """The solution as one scenario sees it."""
        if scenario is None or not self.scenarios:
            return self
        return Solution(
            decisions=self.decisions,
            metrics=self.scenarios[scenario],
            errors=self.scenario_errors.get(scenario, EMPTY),
            breakdown=self.scenario_breakdowns.get(scenario, EMPTY),
            breakdown_errors=self.scenario_breakdown_errors.get(scenario, EMPTY),
            limits=self.limits,
            feasible=self.feasible,
            method=self.method,
            sampling=self.sampling,
            tolerance=self.tolerance,
            policy=(self.policy or {}).get(scenario),
        )
