"""The contract of a planner: from a POSMDP to a policy, and whatever bounds it proves."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import attrs

from wearwise.contracts.kind import Context, Status
from wearwise.planning.model import POSMDP
from wearwise.planning.policy import Policy
from wearwise.spec import Spec, registry
from wearwise.spec.errors import InputError, listed


@attrs.frozen(kw_only=True)
class Plan:
    """What a planner returns.

    Parameters
    ----------
    policy : Policy
        Usable however early the planner stopped.
    lower : float, optional
        Proved: the policy earns at least this from the start. None if the planner proves no such thing.
    upper : float, optional
        Proved: no policy earns more. None likewise.
    status : str
        "optimal" if the bounds are within the precision, "converged" if the planner's own rule ended it, and "stopped"
        if a limit did.
    history : tuple of (int, float, float)
        How the bounds closed: the beliefs sampled, the lower bound and the upper.
    note : str
        Why it stopped, if it was not told to.

    Examples
    --------
    >>> from wearwise.planning import Action
    >>> model = POSMDP([1], [Action("run", [1])], discount=0.5)
    >>> policy = Policy.from_vectors(model, {("main", None): [("run", [2])]})
    >>> Plan(policy=policy, lower=2, upper=2, status="optimal").policy.action([1])
    'run'
    """

    policy: Policy
    lower: float | None = None
    upper: float | None = None
    status: Status = "converged"
    history: tuple[tuple[int, float, float], ...] = ()
    note: str = ""


@attrs.frozen(kw_only=True)
class Capabilities:
    """What a planner can solve.

    Parameters
    ----------
    finite_horizon, infinite_horizon : bool
        Whether it takes a model with a horizon, and one without.
    most_states : int, optional
        The most hidden states that it takes.

    Examples
    --------
    >>> from wearwise.planning import Action
    >>> endless = POSMDP([1], [Action("run", [1])], discount=0.5)
    >>> Capabilities(infinite_horizon=False).refusal(endless)
    'it needs a finite horizon'
    """

    finite_horizon: bool = True
    infinite_horizon: bool = True
    most_states: int | None = None

    def refusal(self, model: POSMDP) -> str | None:
        """Why the model does not fit, or None if it does."""
        if model.horizon is None and not self.infinite_horizon:
            return "it needs a finite horizon"
        if model.horizon is not None and not self.finite_horizon:
            return "it takes no finite horizon"
        if self.most_states is not None and model.states > self.most_states:
            return f"it takes at most {self.most_states:,} hidden states, and the model has {model.states:,}"
        return None


@attrs.frozen(kw_only=True, slots=False)
class Planner(Spec, ABC):
    """A solver of POSMDPs. Its fields are its options. Implement `plan`; call `solve`.

    A subclass may set `capabilities`, so that a model which it cannot solve is refused with the reason.

    Examples
    --------
    >>> from wearwise.planning import Action
    >>> @attrs.frozen(kw_only=True)
    ... class Greedy(Planner):
    ...     def plan(self, model, context):
    ...         rewards = {mode: [(a.name, a.reward) for a in actions] for mode, actions in model.actions.items()}
    ...         vectors = {(mode, step): rewards[mode] for mode, step in model.stages()}
    ...         return Plan(policy=Policy.from_vectors(model, vectors))
    >>> model = POSMDP([1], [Action("idle", [0]), Action("run", [1])], discount=0.5)
    >>> Greedy().solve(model).policy.action([1])
    'run'
    """

    plugin_group: ClassVar[str | None] = "planners"
    verbatim: ClassVar[bool] = True
    capabilities: ClassVar[Capabilities] = Capabilities()

    @abstractmethod
    def plan(self, model: POSMDP, context: Context) -> Plan:
        """Poll `context.stop()` and return the best so far once it is true. Draw only from `context.seed`."""

    def refusal(self, model: POSMDP) -> str | None:
        """Why this planner, with these options, cannot solve the model."""
        return self.capabilities.refusal(model)

    def solve(self, model: POSMDP, context: Context | None = None) -> Plan:
        """Plan, after refusing a model that does not fit."""
        name = registry.name_of("planners", type(self))
        if reason := self.refusal(model):
            fitting = [other for other, plugin in registry.working("planners") if _fits(plugin, model)]
            advice = f"Use {listed(fitting, 'or')}" if fitting else "No installed planner can"
            raise InputError(f"the planner {name!r} cannot solve this: {reason}. {advice}")
        plan = self.plan(model, context or Context())
        bounds = [bound for bound in (plan.lower, plan.upper) if bound is not None]
        if not all(map(math.isfinite, bounds)) or bounds != sorted(bounds):
            raise ArithmeticError(f"the planner {name!r} gave impossible bounds: {plan.lower} to {plan.upper}")
        return plan


def _fits(plugin: Any, model: POSMDP) -> bool:
    try:
        return plugin().refusal(model) is None
    except TypeError:  # it has options without defaults
        return plugin.capabilities.refusal(model) is None
