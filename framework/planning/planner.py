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

    Attributes:
        policy: Usable however early the planner stopped.
        lower: Proved: the policy earns at least this from the start. None if the planner proves no such thing.
        upper: Proved: no policy earns more. None likewise.
        status: "optimal" if the bounds are within the precision, "converged" if the planner's own rule ended it, and
            "stopped" if a limit did.
        history: How the bounds closed: (beliefs sampled, lower, upper).
        note: Why it stopped, if it was not told to.
    """

    policy: Policy
    lower: float | None = None
    upper: float | None = None
    status: Status = "converged"
    history: tuple[tuple[int, float, float], ...] = ()
    note: str = ""


@attrs.frozen(kw_only=True)
class Capabilities:
    """What a planner can solve."""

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
    """A solver of POSMDPs. Its fields are its options. Implement `plan`; call `solve`."""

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
