"""From a design's outcomes in the scenarios to its objectives and its violation."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs

from wearwise.contracts.kind import Outcome
from wearwise.contracts.search import Design, Trial
from wearwise.run import chances
from wearwise.run.requests import Answer, Failed, Request, Stage
from wearwise.spec.errors import InputError, unknown
from wearwise.spec.precise import WIDE, Precise, difference, digits_of
from wearwise.study.goals import Inequality, Objective
from wearwise.study.job import Job


@attrs.frozen(eq=False)
class View:
    """What one search optimises: some of the job's objectives, over some of its scenarios, each by its index.

    `optima` has, for each objective that is taken across regret, each scenario's own best value, as minimised.
    """

    job: Job
    scenarios: tuple[int, ...]
    objectives: tuple[Objective, ...]
    optima: Mapping[Objective, Sequence[float]] = attrs.Factory(dict)

    @staticmethod
    def whole(job: Job) -> "View":
        """The view of all the job's objectives, over all its scenarios."""
        return View(job, tuple(range(len(job.scenarios))), job.objectives)

    def requests(self, design: Design, stage: Stage) -> list[Request]:
        return [Request(design, scenario, stage) for scenario in self.scenarios]

    @cached_property
    def _complements(self) -> Mapping[str, str]:
        return chances.complements(self.job)

    def _is_chance(self, objective: Objective) -> bool:
        """Whether the objective is a probability to maximise, which a search hears on the scale of `chances`."""
        tree = objective.expression.tree
        return objective.sign < 0 and tree[0] == "name" and tree[1] in self._complements

    def combine(self, objective: Objective, values: Sequence[float]) -> float:
        """What a search hears, from the scenarios' values as minimised. It never falls when one of them rises."""
        if objective in self.optima:
            return max(difference(value, best) for value, best in zip(values, self.optima[objective], strict=True))
        if objective.across == "mean" and len(values) > 1:
            value = _mean(values, [self.job.scenarios[index].weight for index in self.scenarios])
        else:
            value = max(values, key=digits_of) if self._complements and len(values) > 1 else max(values)
        return chances.score_of(-value) if self._is_chance(objective) else float(value)

    def minimised(self, objective: Objective, score: float) -> float:
        """The objective's value as minimised, from what a search hears in one scenario."""
        return -chances.chance_of(score) if self._is_chance(objective) else score

    def shown(self, objective: Objective, score: float) -> float:
        """What a search hears, as the user stated the objective. A regret is positive either way."""
        return (score if objective in self.optima else objective.sign * self.minimised(objective, score)) + 0.0

    def screen(self, design: Design) -> tuple[float, ...]:
        """The excess on each inequality that needs no evaluation, in its worst scenario. Infinite where it has none."""
        job = self.job
        if not job.cheap:
            return ()
        decisions, rows = job.decisions(design), []
        try:
            for index in self.scenarios:
                scenario, scales = job.scenarios[index], job.scales[index]
                scope = job.scope(decisions, scenario, job.upfront(decisions, scenario))
                rows.append([inequality.excess(scope, scales[inequality]) for inequality in job.cheap])
        except InputError:
            return (math.inf,) * len(job.cheap)
        return tuple(rows[0]) if len(rows) == 1 else tuple(map(max, *rows))

    def unevaluated(self, design: Design, screened: tuple[float, ...]) -> Trial:
        """The trial of a design that the screen has turned away."""
        excess = screened + (0.0,) * len(self.job.costly)
        return Trial(design, (math.inf,) * len(self.objectives), excess, sum(x for x in screened if x > 0))

    def failed(self, design: Design, reason: str) -> Trial:
        """The trial of a design that could not be evaluated."""
        excess = (math.inf,) * (len(self.job.cheap) + len(self.job.costly))
        return Trial(design, (math.inf,) * len(self.objectives), excess, math.inf, reason)

    def scopes(self, design: Design, outcomes: Sequence[Outcome]) -> list[dict[str, Any]]:
        """For each scenario, the value of every name that a formula may use."""
        job, decisions = self.job, self.job.decisions(design)
        scopes = []
        for index, outcome in zip(self.scenarios, outcomes, strict=True):
            scopes.append(job.scope(decisions, job.scenarios[index], outcome.metrics))
            chances.keep_digits(scopes[-1], outcome.metrics, self._complements)
        return scopes

    def trial(self, design: Design, answers: Sequence[Answer]) -> Trial:
        """What a search hears of a design, from its answer in each scenario."""
        outcomes = []
        for answer in answers:
            if isinstance(answer, Failed):
                return self.failed(design, str(answer))
            if reason := self._lacking_metric(answer):
                return self.failed(design, reason)
            outcomes.append(answer)
        try:
            scopes = self.scopes(design, outcomes)
            values = tuple([self.combine(o, [o.minimised(scope) for scope in scopes]) for o in self.objectives])
            excess = tuple([self._worst_excess(each, scopes) for each in (*self.job.cheap, *self.job.costly)])
        except InputError as error:
            return self.failed(design, str(error))
        return Trial(design, values, excess, sum([x for x in excess if x > 0], 0.0))

    def _lacking_metric(self, outcome: Outcome) -> str | None:
        """A message, if the outcome lacks a metric that a goal needs."""
        job = self.job
        missing = job.wanted - outcome.metrics.keys() - job.names.attributes.keys()
        if not missing:
            return None
        name = min(missing)
        if job.kind and name in job.kind.metrics:
            return f"this design has no {name}"
        return unknown("metric", name, outcome.metrics)

    def _worst_excess(self, inequality: Inequality, scopes: Sequence[Mapping[str, Any]]) -> float:
        pairs = zip(self.scenarios, scopes, strict=True)
        return max(inequality.excess(scope, self.job.scales[index][inequality]) for index, scope in pairs)


def _mean(values: Sequence[float], weights: Sequence[float]) -> float:
    """A weighted mean that keeps the digits which its values carry."""
    if not all(isinstance(value, Precise) for value in values):
        return sum(value * weight for value, weight in zip(values, weights, strict=True))
    least = min(values, key=digits_of)
    shift = sum(difference(value, least) * weight for value, weight in zip(values, weights, strict=True))
    return Precise(WIDE.add(digits_of(least), digits_of(shift)))
