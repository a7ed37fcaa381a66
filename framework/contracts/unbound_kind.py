"""What a study knows of its problem kind before a design has given the expressions their values."""

from collections.abc import Collection, Iterable, Mapping, Sequence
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
    share : bool
        Whether it lies from 0 to 1, so that `verify` judges a value above a half by its distance from 1.
    listed : bool
        Whether the terminal and the report list it even if no objective or constraint uses it.

    Examples
    --------
    >>> Metric("The cost for each unit of time.", "{cost}/{time}", precision=0.002).unit.format(cost="EUR", time="year")
    'EUR/year'
    """

    meaning: str
    unit: str = ""
    precision: float | None = None
    complement: str | None = None
    share: bool = False
    listed: bool = True


@attrs.frozen(kw_only=True)
class BreakdownSection:
    """How one section of a kind's breakdown is shown and checked. A section that has none is shown as it comes.

    Parameters
    ----------
    title : str
        It stands above the table.
    row : str
        What each name is the name of, such as "component".
    figures : mapping of str to Metric
        The meaning and the unit of each figure.
    brief : sequence of str
        The figures that a terminal shows. By default, all.
    plotted : sequence of str
        The figures that a report draws.
    worst_by : sequence of str
        The figures that rank the rows, from the largest down. A terminal shows only the worst few.
    along : str, optional
        Where the rows are periods that follow each other from time 0, the figure that says when each ends.
    percentiles : bool
        Whether the names are percentiles, of the metrics that the figures are named after.
    rests_on : mapping of str to str
        For a figure that rare events may move, what counts those events: another figure of its row, or "metrics.NAME".
        `verify` takes the figure's relative error to be at least that one's.
    peaks : sequence of str
        Of many periods, a terminal shows those that are highest in these figures. By default, in the first `plotted`.

    Examples
    --------
    >>> BreakdownSection(title="Depots", row="depot", worst_by=["cost"]).row
    'depot'
    """

    title: str
    row: str = ""
    figures: Mapping[str, Metric] = EMPTY
    brief: Sequence[str] = ()
    plotted: Sequence[str] = ()
    worst_by: Sequence[str] = ()
    along: str | None = None
    percentiles: bool = False
    rests_on: Mapping[str, str] = EMPTY
    peaks: Sequence[str] = ()


class UnboundKind(Spec):
    """The part of `Kind` that may be used while its keys still hold expressions. A plugin derives from `Kind`."""

    plugin_group: ClassVar[str | None] = "kinds"
    metrics: ClassVar[Mapping[str, Metric]] = EMPTY
    breakdown_sections: ClassVar[Mapping[str, BreakdownSection]] = EMPTY
    methods: ClassVar[tuple[Method, ...]] = ("exact",)
    """In order of preference. The first that has no `obstacle` is used, unless the user names one."""
    planned: ClassVar[bool] = False
    """Whether an evaluation calls the study's planner."""
    needs_system: ClassVar[bool] = True
    key_units: ClassVar[Mapping[str, str]] = FrozenDict(
        dict.fromkeys(("interval", "initial", "age", "horizon", "duration", "time", "every", "lead_time"), "{time}")
        | dict.fromkeys(("cost", "setup_cost"), "{cost}")
        | dict.fromkeys(("threshold", "opportunistic", "noise"), "{wear}")
    )
    """The unit that is shown beside a decision which is given to a key of this name."""
    upfront_metrics: ClassVar[frozenset[str]] = frozenset()
    """The metrics that `upfront` gives. Constraints on them are checked before any evaluation."""
    takes_independent_assets: ClassVar[bool] = False
    """Whether it takes several components and no block, for which `system.layout.independent` holds."""
    summed_metrics: ClassVar[frozenset[str]] = frozenset()
    """The metrics that are the sums of those of the `independent_parts`."""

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

    def independent_parts(self, system: Any, decisions: Collection[str]) -> Sequence[Collection[str]]:
        """The names of the components, in sets that do not affect each other at any value of these decisions.

        It is called unbound. The decisions of such sets are searched apart, where the objective is one of the
        `summed_metrics`. A kind that gives two sets or more must give `restricted_to` as well.
        """
        return ()

    def restricted_to(self, system: Any, names: Collection[str]) -> tuple[Any, "UnboundKind"]:
        """The system and the problem of one or more of the `independent_parts` alone. It is called unbound."""
        raise NotImplementedError(f"{type(self).__name__} has independent_parts, and so must give restricted_to")

    def comparison_warnings(self, designs: Iterable[tuple[Any, Any]], wanted: frozenset[str]) -> Iterable[str]:
        """Warnings that the metrics do not mean the same for all of a study's designs. It is called unbound.

        `designs` gives the bound system and kind at spread designs in each scenario, and does no work until it is
        read. `wanted` has the metrics that objectives and constraints use.
        """
        return ()
