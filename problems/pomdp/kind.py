"""The `pomdp` kind, and the format plugin that makes a study of a .pomdp file."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import attrs
import numpy as np

from wearwise.contracts.display import Explanation, Plot, Table
from wearwise.contracts.kind import Context, Kind, Metric, Outcome
from wearwise.planning import POSMDP, as_outcome, policy_of
from wearwise.planning.cassandra.reader import LARGEST_FILE, PomdpFile, parse
from wearwise.planning.outcome import bounds_plots, simulated_on_model
from wearwise.planning.size import refuse_oversize
from wearwise.runtime.files import PathLike, read_text
from wearwise.spec import PositiveCount, Probability
from wearwise.spec.errors import Fault, InputError
from wearwise.spec.expression import expr
from wearwise.spec.values import Verbatim
from wearwise.study.goals import maximize, minimize
from wearwise.study.study import Source, Study

if TYPE_CHECKING:
    from wearwise.study.result import Solution

NOTABLE_ROUNDING = 1e-4
MOST_ROWS = 12
_last_read: dict[str, PomdpFile] = {}


def _parsed(text: str, file: str = "the model") -> PomdpFile:
    """A run asks for the same model several times, and a large file takes seconds to read."""
    if (found := _last_read.get(text)) is None:
        found = parse(text, file)
        _last_read.clear()
        _last_read[text] = found
    return found


@attrs.frozen(kw_only=True)
class Pomdp(Kind):
    """A model in Cassandra's .pomdp format. `wearwise solve FILE.pomdp` makes this study by itself."""

    planned: ClassVar[bool] = True
    needs_system: ClassVar[bool] = False
    metrics: ClassVar[Mapping[str, Metric]] = {
        "value": Metric(
            "The expected discounted total from the start: a reward, or under `values: cost` a cost.", "", 0.002
        )
    }

    model: Annotated[str, Verbatim(), "The text of the file."] = attrs.field(repr=False)
    discount: Annotated[Probability | None, "The factor per step, in place of the file's own."] = None
    horizon: Annotated[PositiveCount | None, "The number of steps. Without one, the discount must be below 1."] = None

    def misfits(self, system: None) -> Iterator[Fault]:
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
        return _parsed(self.model).model(self.discount, self.horizon)

    def size(self, system: None) -> str:
        file = _parsed(self.model)
        return f"{len(file.states):,} states, {len(file.actions):,} actions, {len(file.observations):,} observations"

    def evaluate(self, system: None, context: Context) -> Outcome:
        model, rounding = self.sequential(system), _parsed(self.model).rounding
        outcome = as_outcome(model, context.planner.solve(model, context), "value", context)
        if rounding > NOTABLE_ROUNDING:
            warning = f"Rows of probabilities that miss 1 by up to {rounding:.2g} were taken as rounded, and scaled."
            return attrs.evolve(outcome, warnings=(*outcome.warnings, warning))
        return outcome

    def explain(self, system: None, solution: "Solution", units: Mapping[str, str]) -> Explanation:
        model, names = self.sequential(system), _parsed(self.model).observations
        policy, mode = policy_of(solution, model), model.start_mode
        first = model.action(mode, policy.action(model.start))
        text = f"Start with the action {first.name}. The policy has {policy.vectors:,} vectors."
        if model.horizon == 1:
            return Explanation(text)
        chances = first.predict(model.start) @ first.observation
        likeliest = [int(seen) for seen in np.argsort(-chances, kind="stable")[:MOST_ROWS] if chances[seen] > 1e-12]
        rows = [
            (
                names[seen],
                float(chances[seen]),
                policy.action(*model.update(model.start, mode, first.name, seen), step=1),
            )
            for seen in likeliest
        ]
        return Explanation(text, [Table("The second step", ("observation", "chance", "action"), rows)])

    def simulate(self, system: None, solution: "Solution", context: Context) -> Outcome:
        model = self.sequential(system)
        return simulated_on_model(model, policy_of(solution, model), "value", context)

    def plots(self, system: None, solution: "Solution", units: Mapping[str, str]) -> Iterator[Plot]:
        from wearwise.planning.following import wander

        model = self.sequential(system)
        policy, paths, steps = policy_of(solution, model), 4, min(model.horizon or 40, 40)
        taken: list[list[str]] = [[] for _ in range(paths)]
        for follower, turn, _, _ in wander(model, policy, paths, np.random.default_rng(0)):
            if follower.step == steps:
                break
            for path in turn.paths:
                taken[path].append(turn.action.name)
        used = [action.name for action in model.actions[model.start_mode] if any(action.name in run for run in taken)]

        def draw(axes: Any) -> None:
            for path, run in enumerate(taken):
                heights = np.array([used.index(name) for name in run]) + 0.08 * (path - 1.5)
                axes.plot(np.arange(1, len(run) + 1), heights, ".-", linewidth=0.5)
            axes.set_yticks(range(len(used)), [name[:30] for name in used], parse_math=False)
            axes.set(xlabel="step", ylabel="action")

        yield Plot("Sample histories", draw, f"The actions that the policy takes in {paths} simulated runs.")
        yield from bounds_plots(solution, "value")


def read_study(path: PathLike) -> Study:
    """A study that holds the file's model, with the parameters `discount` and `horizon`."""
    text = read_text(path, LARGEST_FILE)
    file = _parsed(text, str(path))
    return Study(
        title=Path(path).name,
        parameters={"discount": file.discount, "horizon": None},
        problem=Pomdp(model=text, discount=expr("discount"), horizon=expr("horizon")),
        objectives=[(minimize if file.costs else maximize)("value")],
        source=Source(str(path), {(): file.discount_line or 1}),
    )
