"""The `pomdp` kind, and the format plugin that makes a study of a .pomdp or .mdp file."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import ClassVar

import attrs

from wearwise.contracts.display import Explanation, Plot
from wearwise.contracts.kind import Context, Kind, Metric, Outcome
from wearwise.planning import POSMDP, as_outcome, policy_of
from wearwise.planning.cassandra.reader import LARGEST_FILE, PomdpFile, parse
from wearwise.planning.outcome import bounds_plots, simulated_on_model
from wearwise.planning.size import refuse_oversize
from wearwise.problems.common.support import unsupported
from wearwise.problems.pomdp.keys import Keys
from wearwise.problems.pomdp.plots import histories_plot
from wearwise.problems.pomdp.words import explain, explain_by_state
from wearwise.runtime.files import PathLike, read_text
from wearwise.spec.errors import Fault, InputError
from wearwise.spec.expression import expr
from wearwise.study.goals import maximize, minimize
from wearwise.study.result import Solution
from wearwise.study.study import Source, Study

SUPPORTS = frozenset({"model", "discount", "horizon", "sees_start"})
"""The keys that the model honours. Planning and simulation both work on that model alone."""
NOTABLE_ROUNDING = 1e-4
_last_read: dict[str, PomdpFile] = {}


def _parsed(text: str, file: str = "the model") -> PomdpFile:
    """A run asks for the same model several times, and a large file takes seconds to read."""
    if (found := _last_read.get(text)) is None:
        found = parse(text, file)
        _last_read.clear()
        _last_read[text] = found
    return found


@attrs.frozen(kw_only=True)
class Pomdp(Keys, Kind):
    """A model in Cassandra's .pomdp format. `wearwise solve FILE.pomdp` makes this study by itself.

    Parameters
    ----------
    model : str
        The text of the file.
    discount : float, optional
        The factor per step, in place of the file's own.
    horizon : int, optional
        The number of steps. Without one, the discount must be below 1.
    sees_start : bool
        Whether the state is seen before the first step, as in an MDP.

    Examples
    --------
    >>> text = "discount: 0.9 states: 2 actions: wait observations: 1 T: wait identity O: wait uniform"
    >>> Pomdp(model=text).size(None)
    '2 states, 1 actions, 1 observations'
    """

    planned: ClassVar[bool] = True
    needs_system: ClassVar[bool] = False
    metrics: ClassVar[Mapping[str, Metric]] = {
        "value": Metric(
            "The expected discounted total from the start: a reward, or under `values: cost` a cost.", "", 0.002
        )
    }

    def misfits(self, system: None) -> Iterator[Fault]:
        if reason := unsupported(self.in_use(), SUPPORTS):
            yield Fault(f"pomdp cannot plan for this study: {reason}", ("kind",))
        try:
            file = _parsed(self.model)
        except InputError as error:
            yield from (Fault(f"in line {fault.line}: {fault.message}", ("model",)) for fault in error.faults)
            return
        discount = file.discount if self.discount is None else self.discount
        if self.horizon is None and discount in (None, 1):
            cause = "no discount is given" if discount is None else "with a discount of 1 the total may have no limit"
            yield Fault(
                f"{cause}: give a horizon (--set horizon=N), or a discount below 1 (--set discount=0.95)", ("discount",)
            )
            return
        try:
            refuse_oversize(self.sequential(system))
        except InputError as error:
            yield from (fault.under("horizon" if self.horizon else "discount") for fault in error.faults)

    def sequential(self, system: None) -> POSMDP:
        file = _parsed(self.model)
        return (file.model_with_start_seen if self.sees_start else file.model)(self.discount, self.horizon)

    def size(self, system: None) -> str:
        file = _parsed(self.model)
        return f"{len(file.states):,} states, {len(file.actions):,} actions, {len(file.observations):,} observations"

    def evaluate(self, system: None, context: Context) -> Outcome:
        model = self.sequential(system)
        rounding = _parsed(self.model).rounding
        outcome = as_outcome(model, context.planner.solve(model, context), "value", context)
        if rounding > NOTABLE_ROUNDING:
            warning = f"Rows of probabilities that miss 1 by up to {rounding:.2g} were taken as rounded, and scaled."
            return attrs.evolve(outcome, warnings=(*outcome.warnings, warning))
        return outcome

    def explain(self, system: None, solution: Solution, units: Mapping[str, str]) -> Explanation:
        model = self.sequential(system)
        if self.sees_start:
            return explain_by_state(model, policy_of(solution, model), _parsed(self.model).states)
        return explain(model, policy_of(solution, model), _parsed(self.model).observations)

    def simulate(self, system: None, solution: Solution, context: Context) -> Outcome:
        model = self.sequential(system)
        return simulated_on_model(model, policy_of(solution, model), "value", context)

    def plots(self, system: None, solution: Solution, units: Mapping[str, str]) -> Iterator[Plot]:
        model = self.sequential(system)
        yield histories_plot(model, policy_of(solution, model))
        yield from bounds_plots(solution, "value")


def read_study(path: PathLike) -> Study:
    """A study that holds the file's model, with the parameters `discount` and `horizon`.

    Parameters
    ----------
    path : str or path
        A file in Cassandra's .pomdp or .mdp format.

    Returns
    -------
    Study
        It maximises the value, or minimises it if the file says `values: cost`.

    Examples
    --------
    >>> _ = Path("idle.pomdp").write_text("discount: 0.9 states: 2 actions: wait T: wait identity")
    >>> read_study("idle.pomdp").parameters["discount"]
    0.9
    """
    text = read_text(path, LARGEST_FILE)
    file = _parsed(text, str(path))
    start_is_open = file.fully_observed and int((file.start > 0).sum()) > 1
    return Study(
        title=Path(path).name,
        parameters={"discount": file.discount, "horizon": None},
        problem=Pomdp(model=text, discount=expr("discount"), horizon=expr("horizon"), sees_start=start_is_open),
        objectives=[(minimize if file.costs else maximize)("value")],
        source=Source(str(path), {(): file.discount_line or 1}),
    )
