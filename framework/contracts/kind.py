"""The contract of a problem kind: from a system and one design to metrics."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Literal, Protocol

import attrs

from wearwise.contracts.display import Explanation, Plot
from wearwise.contracts.unbound_kind import Method as Method
from wearwise.contracts.unbound_kind import Metric as Metric
from wearwise.contracts.unbound_kind import UnboundKind
from wearwise.spec import EMPTY
from wearwise.spec.errors import Fault, InputError
from wearwise.study.solution import Solution
from wearwise.study.study import Study

Status = Literal["optimal", "converged", "stopped"]
WEAKEST_FIRST: tuple[Status, ...] = ("stopped", "converged", "optimal")


@attrs.frozen(kw_only=True)
class Outcome:
    """One design's evaluation. All of it is plain data that JSON can hold.

    Parameters
    ----------
    metrics : mapping of str to float
        Finite numbers. One that does not exist for this design is left out.
    errors : mapping of str to float
        The standard error of each simulated metric.
    limits : mapping of str to float
        For a metric whose event the simulation never saw, a 95 % upper bound.
    tolerance : float
        The relative numerical error of the metrics that were not simulated.
    bounds : mapping of str to pair
        For a planned metric, proved bounds on its best possible value at this design; None on an open side.
    method : str
        How the metrics were found.
    status : {"optimal", "converged", "stopped"}
        "optimal" if the metrics are exact or the planner reached its precision, "stopped" if a limit cut it short.
    provisional : bool
        The design must be evaluated again, with `context.final`, before it is reported.
    warnings : tuple of str
        They are shown if the design is reported.
    policy : mapping, optional
        Whatever `explain`, `simulate`, `plots` and `advise` need beyond the design. It is saved in the result.
    breakdown, breakdown_errors : mapping
        Figures for the parts of the design, by section, by name and by what they measure; and their standard errors.
    sampling : str
        The name of any method by which a simulation made rare events more frequent.

    Examples
    --------
    >>> import wearwise as ww
    >>> outcome = Outcome(metrics={"cost": 41.2}, errors={"cost": 0.3}, method="simulation")
    >>> ww.evaluate(ww.Problem(evaluate=lambda: outcome)).best.errors
    {'cost': 0.3}
    """

    metrics: Mapping[str, float]
    errors: Mapping[str, float] = EMPTY
    limits: Mapping[str, float] = EMPTY
    tolerance: float = 0.0
    bounds: Mapping[str, tuple[float | None, float | None]] = EMPTY
    method: str = "exact"
    status: Status = "optimal"
    provisional: bool = False
    warnings: tuple[str, ...] = ()
    policy: Mapping[str, Any] | None = None
    breakdown: Mapping[str, Mapping[str, Mapping[str, float]]] = EMPTY
    breakdown_errors: Mapping[str, Mapping[str, Mapping[str, float]]] = EMPTY
    sampling: str = ""


class Checkpoint(Protocol):
    """Where one long evaluation keeps its progress, as plain data, when the run has a journal."""

    def load(self) -> Any:
        """What was last saved, or None."""

    def save(self, state: Any) -> None:
        """Replace what was saved."""


@attrs.frozen(kw_only=True)
class Context:
    """What the runner gives to an evaluation.

    Parameters
    ----------
    design : mapping of str to any
        The value of every decision, the kind's own ones included.
    seed : int
        The same for all designs of a search (common random numbers), and another when `final`.
    method : {"exact", "simulation"}
        The one of the kind's `methods` to use.
    final : bool
        The figures will be reported, so give all of them, at full precision. Else the `wanted` ones are enough.
    alone : bool
        The design is not one of a front or of several finalists, so it may take a larger share of the effort.
    wanted : frozenset of str
        The metrics that objectives and constraints use.
    paths : int, optional
        The number of simulated paths that the user asked for.
    planner : Planner, optional
        The study's planner, for a kind that is `planned`.
    stop : callable
        True once the time is up or the user has interrupted. Then return the best so far.
    seconds_left : callable
        The time that this evaluation may still take.
    memo : dict
        Kept between the evaluations of one process. Results must not depend on what it holds.
    map : callable
        Like the built-in, in order, but spread over the workers. Arguments and results are pickled.
    progress : callable
        Shows a few words on the terminal.
    checkpoint : Checkpoint, optional
        With a journal, has `load` and `save` for the progress of one long evaluation.
    assumed : tuple, optional
        For `simulate`, the system and the kind that the policy was planned on, where they are not the true ones.
    method_named : bool
        The user asked for `method`, so no part of the evaluation may use another.

    Examples
    --------
    The defaults are those of one final evaluation with no limits, which suits a test of a kind:

    >>> context = Context(seed=1)
    >>> context.final, context.stop()
    (True, False)
    """

    design: Mapping[str, Any] = EMPTY
    seed: int = 0
    method: Method = "exact"
    final: bool = True
    alone: bool = True
    wanted: frozenset[str] = frozenset()
    paths: int | None = None
    planner: Any = None
    stop: Callable[[], bool] = lambda: False
    seconds_left: Callable[[], float] = lambda: math.inf
    memo: dict[Any, Any] = attrs.Factory(dict)
    map: Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]] = map
    progress: Callable[[str], None] = lambda text: None
    checkpoint: Checkpoint | None = None
    assumed: tuple[Any, Any] | None = None
    method_named: bool = False


class Kind(UnboundKind, ABC):
    """A problem kind. Its fields are the keys under `problem`.

    Only `metrics` and `evaluate` are required. Except where a method says otherwise, the kind and the `system` that
    it is given are bound to one design: they hold no expressions. Raise `InputError` for a design that cannot be
    evaluated; a search records the reason and goes on.

    Attributes
    ----------
    metrics : mapping of str to Metric
        Those that `evaluate` may give.
    breakdown_sections : mapping of str to BreakdownSection
        How the sections of an outcome's `breakdown` are shown and checked.
    methods : tuple of {"exact", "simulation"}
        In order of preference. The first that has no `obstacle` is used, unless the user names one.
    planned : bool
        Whether an evaluation calls the study's planner.
    needs_system : bool
        Whether the study has a `system`.
    key_units : mapping of str to str
        The unit that is shown beside a decision which is given to a key of this name.
    upfront_metrics : frozenset of str
        The metrics that `upfront` gives.
    takes_independent_assets : bool
        Whether it takes several components and no block. Else such a study is refused.
    summed_metrics : frozenset of str
        The metrics that add up over `independent_parts`.

    Examples
    --------
    >>> import attrs
    >>> import wearwise as ww
    >>> from wearwise.plugins import Metric, Positive
    >>> @attrs.frozen(kw_only=True)
    ... class Ordering(Kind):
    ...     needs_system = False
    ...     metrics = {"cost_rate": Metric("The cost of ordering and holding spares.")}
    ...     batch: Positive
    ...     def evaluate(self, system, context):
    ...         return Outcome(metrics={"cost_rate": 100 / self.batch + self.batch})
    >>> study = ww.Study(
    ...     decisions={"n": ww.Integer(1, 20)}, problem=Ordering(batch="=n"), objectives=[ww.minimize("cost_rate")]
    ... )
    >>> ww.solve(study).best.decisions
    {'n': 10}
    """

    @abstractmethod
    def evaluate(self, system: Any, context: Context) -> Outcome:
        """The metrics of this design on the system, by `context.method`."""

    def misfits(self, system: Any) -> Iterable[Fault]:
        """What is wrong between this problem and the system. Paths start below `problem`."""
        return ()

    def obstacle(self, method: Method, system: Any) -> str | None:
        """Why one of `methods` cannot be used here, or None if it can."""
        return None

    def planner_for(self, system: Any) -> tuple[str | None, str]:
        """For a kind that is `planned`: the planner that auto takes here, and why. None if this design needs none."""
        return "sarsop", ""

    def lacking(self, system: Any) -> Mapping[str, str]:
        """Those of `metrics` that this problem does not have, each with the reason."""
        return EMPTY

    def upfront(self, system: Any, design: Mapping[str, Any]) -> Mapping[str, float]:
        """The `upfront_metrics` of a design, which must be cheap to compute."""
        return EMPTY

    def jumps(self, system: Any) -> Mapping[str, float]:
        """Named ratios, such as a horizon over an interval, at whose whole values the metrics jump.

        The side where a ratio is at most the whole number is taken to be the cheap one. After any search, the runner
        tries designs that lie just on that side. A name must mean the same ratio at every design.
        """
        return EMPTY

    def size(self, system: Any) -> str:
        """A few words on the size of one evaluation, for `wearwise check`."""
        return ""

    def explain(self, system: Any, solution: Solution, units: Mapping[str, str]) -> Explanation:
        """The policy in plain words."""
        return Explanation()

    def alternatives(self, study: Study) -> Iterator[tuple[str, Study]]:
        """The usual policies that `compare` sets beside the optimum, each as a named variant of the study.

        It is called bound to the optimal design; `study.problem` is unbound. `study.with_problem` makes a variant.
        """
        return iter(())

    def simulate(self, system: Any, solution: Solution, context: Context) -> Outcome:
        """For `verify`: the solution's policy on the underlying process, by no numerical method of the claim's."""
        raise InputError("this problem kind has no simulation to verify a result with")

    def sequential(self, system: Any) -> Any:
        """For `export`: the problem as a `wearwise.planning.POSMDP`."""
        raise InputError("this problem kind is not sequential; export takes bi-level, monitoring or pomdp")

    def plots(self, system: Any, solution: Solution, units: Mapping[str, str]) -> Iterable[Plot]:
        """The kind's own figures for the report."""
        return ()
