"""What a study knows of its problem kind before a design has given the expressions their values."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Literal

import attrs

from wearwise.spec import EMPTY, Spec
from wearwise.spec.values import FrozenDict
from wearwise.study.decisions import Decision

Method = Literal["exact", "simulation"]


@attrs.frozen
class Metric:
    """What one of a kind's metrics means.

    Parameters
    ----------
    meaning : str
        A sentence for `wearwise list` and the reference.
    unit : str
        It may name the study's units, as in "{cost}/{time}".
    precision : float, optional
        The relative standard error to which a simulation reports it by default: 0.002 for a cost or a profit, 0.02 for
        a probability, None for a figure that only comes along with the others.
    complement : str, optional
        The metric that is 1 less this probability, if the kind gives both. Objectives and constraints then keep their
        digits however near 1 the probability is.

    Examples
    --------
    >>> Metric("The cost for each unit of time.", "{cost}/{time}", precision=0.002).unit.format(cost="EUR", time="year")
    'EUR/year'
    """

    meaning: str
    unit: str = ""
    precision: float | None = None
    complement: str | None = None


class UnboundKind(Spec):
    """The part of `Kind` that may be used while its keys still hold expressions. A plugin derives from `Kind`."""

    plugin_group: ClassVar[str | None] = "kinds"
    metrics: ClassVar[Mapping[str, Metric]] = EMPTY
    methods: ClassVar[tuple[Method, ...]] = ("exact",)
    """In order of preference. The first that has no `obstacle` is used, unless the user names one."""
    planned: ClassVar[bool] = False
    """Whether an evaluation calls the study's planner."""
    needs_system: ClassVar[bool] = True
    key_units: ClassVar[Mapping[str, str]] = FrozenDict(
        dict.fromkeys(("interval", "initial", "age", "horizon", "duration", "time"), "{time}")
        | dict.fromkeys(("cost", "setup_cost"), "{cost}")
        | dict.fromkeys(("threshold", "opportunistic", "noise"), "{wear}")
    )
    """The unit that is shown beside a decision which is given to a key of this name."""
    upfront_metrics: ClassVar[frozenset[str]] = frozenset()
    """The metrics that `upfront` gives. Constraints on them are checked before any evaluation."""

    def own_decisions(self) -> Mapping[str, Decision]:
        """Decisions that the kind adds to the study's. It is called unbound: names are known, values may not be."""
        return EMPTY

    def own_defaults(self) -> Mapping[str, Any]:
        """The values that `evaluate` gives to `own_decisions` which the user has not fixed. It is called unbound."""
        return EMPTY

    def decision_groups(self, system: Any) -> Iterable[Iterable[str]]:
        """Sets of names that act on the metrics only together, such as the counts of the types in one parallel block.

        It is called unbound, and is only a guide to a search: names that are no decisions are passed over.
        """
        return ()
