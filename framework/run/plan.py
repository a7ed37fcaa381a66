"""How a job is to be solved: with which search and which planner."""

from collections.abc import Sequence
from typing import Any

import attrs

from wearwise.contracts.kind import Kind
from wearwise.contracts.search import Search
from wearwise.run.scoring import View
from wearwise.run.searching import task_of
from wearwise.run.settings import DEFAULT_PLANNER, Settings, apply_options, check_fit, choose_search
from wearwise.spec import registry
from wearwise.spec.errors import Fault, InputError, listed
from wearwise.study.job import Job


@attrs.frozen
class Plan:
    """`search` is None when there is nothing to decide. `reason` is why auto chose it."""

    search: Search | None
    reason: str | None
    planner: Any

    @property
    def planner_name(self) -> str | None:
        return None if self.planner is None else registry.name_of("planners", type(self.planner))

    @property
    def name(self) -> str | None:
        """The name that the result gives as its algorithm: the search's, or with none the planner's."""
        return self.planner_name if self.search is None else registry.name_of("searches", type(self.search))


def algorithm_of(plans: Sequence[Plan]) -> str | None:
    """The name of the algorithm of one job's plan, or the different names in those of its parts."""
    return listed(dict.fromkeys(plan.name for plan in plans if plan.name)) or None


def reason_of(plans: Sequence[Plan]) -> str | None:
    """Why auto chose that. Of the parts' reasons for one search, the first stands for all."""
    reasons = {plan.name: plan.reason for plan in reversed(plans) if plan.reason}
    return "; ".join(reversed(reasons.values())) or None


def _choose_planner(job: Job) -> tuple[Any, str | None]:
    """The study's own planner, or else the kind's choice and its reason.

    Where designs differ, any other planner goes before the default one, which takes only small problems.
    """
    if not (job.kind and job.kind.planned):
        return None, None
    if named := getattr(job.study, "planner", None):
        return named, None
    choices = [(DEFAULT_PLANNER, "")] if type(job.kind).planner_for is Kind.planner_for else _choices(job)
    name, reason = max(choices, key=lambda choice: (choice[0] is not None, choice[0] != DEFAULT_PLANNER))
    return name and registry.load("planners", name)(), reason or None


def _choices(job: Job) -> list[tuple[str | None, str]]:
    """The kind's choice at each of a few spread designs."""
    return [kind.planner_for(system) for system, kind, _ in job.samples()] or [(DEFAULT_PLANNER, "")]


def make_plan(job: Job, settings: Settings) -> Plan:
    """The study's own search and planner, or the default ones, with the user's options. A misfit is refused."""
    planner, planner_reason = _choose_planner(job)
    if not job.free:
        chosen = apply_options({"algorithm": None, "planner": planner}, settings.options)
        return Plan(None, planner_reason, chosen["planner"])
    if not job.objectives:
        raise InputError(Fault("the key 'objectives' is missing: say what to minimize or maximize"))
    task = task_of(View.whole(job), settings)
    reason = None
    if isinstance(job.study.algorithm, Search):
        search = job.study.algorithm
    else:
        search, reason = choose_search(task)
        if planner_reason:
            reason += f"; and the planner {registry.name_of('planners', type(planner))}, since {planner_reason}"
    chosen = apply_options({"algorithm": search, "planner": planner}, settings.options)
    check_fit(chosen["algorithm"], task)
    return Plan(chosen["algorithm"], reason, chosen["planner"])
