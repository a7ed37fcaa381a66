"""Components that have already worked at time 0: their state then, and their law from then on."""

import attrs
import numpy as np

from wearwise.structures.distributions import Array, Distribution, Exponential, floats
from wearwise.structures.models.base import Component

_MOST_HAZARD = 1e5  # beyond it, the difference of two cumulative hazards has too few digits
_MOST_WEAR_HAZARD = 14.0  # a wear model's survival is one less a probability, and has too few digits below 1e-6


@attrs.frozen(cache_hash=True)
class RemainingLife:
    """The further life of a unit that has worked up to an age."""

    law: Distribution
    age: float

    @staticmethod
    def of(model: Component, later: float = 0.0) -> "RemainingLife":
        """That of a model with a lifetime or a constant rate, which still works so much `later` than time 0."""
        lifetime = model.as_lifetime()
        if lifetime is None:
            return RemainingLife(Exponential(rate=model.constant_rate), 0.0)
        return RemainingLife(lifetime, 0.0 if model.constant_rate else model.starting_age + later)

    def chances(self, spans: Array) -> Array:
        """The chance that it outlasts each span, and in a second row the chance that it does not."""
        if not self.age:
            return floats([self.law.survival(spans), self.law.cumulative(spans)])
        so_far = float(self.law.cumulative_hazard(self.age))
        further = np.full(spans.shape, np.inf)
        if np.isfinite(so_far):
            finite = np.isfinite(spans)
            further[finite] = np.maximum(self.law.cumulative_hazard(self.age + spans[finite]) - so_far, 0)
        return floats([np.exp(-further), -np.expm1(-further)])

    def spans_at(self, hazards: Array) -> Array:
        """The spans in which the cumulative hazard grows by these amounts."""
        so_far = self.law.cumulative_hazard(self.age) if self.age else 0.0
        return np.maximum(self.law.inverse_cumulative_hazard(so_far + hazards) - self.age, 0)


def age_obstacle(model: Component) -> str | None:
    """Why the model has no law from its starting age on, or None if it has one."""
    age = model.starting_age
    if not age or model.constant_rate:
        return None
    if chain := model.as_chain():
        return None if chain.after_working(age).any() else "by its own law, it cannot have worked so long"
    if lifetime := model.as_lifetime():
        most = _MOST_WEAR_HAZARD if model.as_wear() else _MOST_HAZARD
        too_old = not lifetime.cumulative_hazard(age) <= most
        return "by its own law, it is too unlikely to have worked so long" if too_old else None
    if not model.depends_on_time:
        return "its reliability does not depend on time, so leave the age out"
    return "its model is no lifetime and no Markov chain, so it does not say how a unit goes on from there"


def starting_chances(model: Component) -> Array:
    """The chance of each state at time 0, for a unit that has worked up to its starting age without a failure."""
    if not model.depends_on_time:
        return model.probabilities(0)
    chain = model.as_chain()
    if chain and model.starting_age and not model.constant_rate:
        return chain.after_working(model.starting_age)
    return floats(np.arange(len(model.levels)) == 0)


def chances_from_age(model: Component, times: Array) -> Array:
    """For such a unit, the chance of each state at the times, which may be infinite: a row for each state."""
    if chain := model.as_chain():
        return chain.chances_from(starting_chances(model), times)
    return RemainingLife.of(model).chances(times)
