"""Advice for a fleet."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import attrs

from wearwise.contracts.advice import Advice
from wearwise.records.advice.log import Calendar
from wearwise.records.tables.assignment import ColumnRole
from wearwise.spec.errors import Fault, listed
from wearwise.study.presentable import Presentable


def _finite(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None


@attrs.frozen(kw_only=True)
class NextAction:
    """For one asset. `now` and `due` are as the log writes its times; spans are in the study's unit. None is never.

    work: the whole visit in words. due_in: below 0 if it is overdue. risk: of a failure of the system by then.
    life, life_lower, life_upper: the median remaining life without maintenance, and its 90 % interval.
    """

    asset: str
    action: str
    components: tuple[str, ...]
    technique: str
    work: str
    now: float | str | None
    due: float | str | None
    due_in: float | None
    risk: float
    life: float | None
    life_lower: float | None
    life_upper: float | None
    condition: str
    notes: tuple[str, ...]

    @staticmethod
    def of(asset: str, advice: Advice, origin: float, now: float, calendar: Calendar, units: int) -> "NextAction":
        jobs = [(advice.action, advice.components), *advice.also]
        work = "; ".join(f"{job} {listed(names, most=8) if units > 1 else ''}".strip() for job, names in jobs)
        lower, median, upper = map(_finite, advice.life)
        return NextAction(
            asset=asset,
            action=advice.action,
            components=advice.components,
            technique=advice.technique,
            work=f"{work}, {advice.technique}" if advice.technique else work,
            now=calendar.shown(origin + now),
            due=calendar.shown(origin + advice.due),
            due_in=_finite(advice.due - now),
            risk=advice.risk,
            life=median,
            life_lower=lower,
            life_upper=upper,
            condition=advice.condition,
            notes=advice.notes,
        )

    def urgency(self) -> tuple[float, float, float]:
        """The soonest due first; of those that are due already or together, the riskiest."""
        wait = math.inf if self.due_in is None or self.action == "none" else float(f"{max(self.due_in, 0):.9g}")
        return wait, -self.risk, math.inf if self.life is None else self.life


@attrs.frozen(kw_only=True)
class FleetAdvice(Presentable):
    """What to do next to each asset of a log, as `advise` gives it.

    Parameters
    ----------
    actions : sequence of NextAction
        One for each asset, the most urgent first.
    unusable : sequence of Fault
        For each asset that got no advice, the row at fault.
    warnings : sequence of str
        What was guessed, and reasons for doubt.
    title, policy : str
        The study's title, and its policy in words.
    time_unit : str
        The unit of the spans of time.
    columns : mapping of str to str
        The header of each role.
    roles : sequence of ColumnRole
        How each column of the log was read, or that it was not used.

    Examples
    --------
    >>> import wearwise as ww
    >>> study = ww.load("examples/age-replacement.yaml")
    >>> result = ww.solve(study)
    >>> advice = ww.advise(result, {"asset": ["A", "B"], "time": [0, 5], "event": ["new", "replacement"]}, now=10)
    >>> [(action.asset, action.action) for action in advice.actions]
    [('A', 'replace'), ('B', 'replace')]
    """

    _presenter_name: ClassVar[str] = "advice"

    title: str
    policy: str
    time_unit: str
    columns: Mapping[str, str]
    roles: Sequence[ColumnRole] = ()
    actions: Sequence[NextAction]
    unusable: Sequence[Fault]
    warnings: Sequence[str]

    def to_dict(self) -> dict[str, Any]:
        """The document, as `--json` prints it."""
        return {
            "version": 1,
            "columns": self.columns,
            "roles": [attrs.asdict(role) for role in self.roles],
            "actions": [attrs.asdict(action, recurse=False) for action in self.actions],
            "unusable": [{"asset": f.path[0], "line": f.line, "reason": f.message} for f in self.unusable],
            "warnings": list(self.warnings),
        }
