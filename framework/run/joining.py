"""What the searches of a job's parts have found, and what that says of the whole.

The objective is the sum of the parts' and a constant. So the whole lies as far from its bound, or from where it was
earlier in the run, as the parts do together.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs

from wearwise.contracts.kind import WEAKEST_FIRST, Outcome, Status
from wearwise.contracts.search import Trial
from wearwise.run import notices
from wearwise.run.plan import Plan, algorithm_of, reason_of
from wearwise.run.proof import bounds_of, status_of
from wearwise.run.requests import all_exact
from wearwise.run.scoring import View
from wearwise.run.searching import SearchRun
from wearwise.spec.errors import listed
from wearwise.study.result import Bounds, Failure


@attrs.frozen
class Finding:
    """The end of one part's search. The defaults are those of a part that there was no time to search.

    gap: how much better its objective could be at most, as far as that is proved.
    gains: with the number of each evaluation that improved on its first design, by how much.
    """

    name: str
    plan: Plan
    decisions: Mapping[str, Any]
    evaluations: int
    status: Status = "stopped"
    searched: bool = False
    gap: float = math.inf
    gains: Sequence[tuple[float, float]] = ()
    failures: Sequence[Failure] = ()
    warnings: Sequence[str] = ()

    @staticmethod
    def of(name: str, plan: Plan, searched: SearchRun, best: Trial) -> "Finding":
        job, archive = searched.view.job, searched.archive
        failed = [trial for trial in searched.trials.values() if trial.failure]
        bounds = bounds_of(searched, searched.view, [best]) or Bounds()
        steps = zip(searched.history, searched.history[1:], strict=False)
        return Finding(
            name,
            plan,
            dict(zip(job.free, best.design, strict=True)),
            len(archive.designs),
            status=status_of(searched),
            searched=True,
            gap=math.inf if bounds.lower is None or bounds.upper is None else bounds.upper - bounds.lower,
            gains=[(number, abs(after - before)) for (_, before), (number, after) in steps],
            failures=[Failure(decisions=job.decisions(trial.design), reason=str(trial.failure)) for trial in failed],
            warnings=list(notices.search_warnings(archive, failed, [searched.collapse] if searched.collapse else [])),
        )


@attrs.frozen(slots=False)
class Joined:
    """The findings of all the parts."""

    findings: Sequence[Finding]

    @cached_property
    def decisions(self) -> dict[str, Any]:
        return {name: value for finding in self.findings for name, value in finding.decisions.items()}

    @property
    def algorithm(self) -> str | None:
        return algorithm_of([finding.plan for finding in self.findings])

    @property
    def reason(self) -> str | None:
        return reason_of([finding.plan for finding in self.findings])

    @property
    def evaluations(self) -> int:
        """Those of the parts, and the one of the whole."""
        return 1 + sum(finding.evaluations for finding in self.findings)

    def status(self, outcomes: Sequence[Outcome]) -> Status:
        """The weakest of the searches', and of the whole design's outcomes."""
        statuses = [each.status for each in self.findings] + [each.status for each in outcomes]
        return min([*statuses, "optimal" if all_exact(outcomes) else "converged"], key=WEAKEST_FIRST.index)

    def bounds(self, view: View, best: Trial, outcomes: Sequence[Outcome]) -> Bounds | None:
        """Bounds on the best value of the whole objective, if every part has them."""
        gap = sum(finding.gap for finding in self.findings)
        if gap == math.inf or not (best.feasible and all_exact(outcomes)):
            return None
        (objective,), (value,) = view.objectives, best.objectives
        lower, upper = sorted(view.shown(objective, each) for each in (value - gap, value))
        return Bounds(lower=lower, upper=upper)

    def history(self, view: View, best: Trial) -> list[tuple[float, float]]:
        """The whole objective as it improved. A part counts with its first design until its turn comes."""
        if not best.feasible:
            return []
        value = best.objectives[0] + sum(gain for finding in self.findings for _, gain in finding.gains)
        points, spent = [(1.0, value)], 0
        for finding in self.findings:
            for number, gain in finding.gains:
                value -= gain
                points.append((spent + number, value))
            spent += finding.evaluations
        return [(number, view.shown(view.objectives[0], value)) for number, value in points]

    def failures(self) -> list[Failure]:
        """The designs that could not be evaluated, each with the decisions of its own part."""
        return [failure for finding in self.findings for failure in finding.failures]

    def warnings(self) -> Iterator[str]:
        """What went wrong with the parts' searches."""
        if missed := [finding.name for finding in self.findings if not finding.searched]:
            yield f"The run ended before it had searched the decisions of {listed(missed, most=8)}: they are guesses."
        for finding in self.findings:
            yield from (f"For {finding.name}: {warning}" for warning in finding.warnings)
