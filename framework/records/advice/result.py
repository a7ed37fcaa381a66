"""Advice for a fleet."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import attrs

from wearwise.contracts.advice import Advice
from wearwise.contracts.fleet_plan import AssetRecord, Prospect
from wearwise.records.advice.assets import Asset, Calendar
from wearwise.records.advice.forecast import Forecast
from wearwise.records.tables.assignment import ColumnRole
from wearwise.spec.errors import Fault, listed
from wearwise.study.presentable import Presentable


def _finite(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None


def _thickness(record: AssetRecord) -> float | None:
    if record.wall is None:
        return None
    for entry in reversed(record.history.entries):
        if entry.reading is not None or entry.event != "inspection":
            return None if entry.reading is None else round(record.wall.nominal - entry.reading, 9)
    return None


@attrs.frozen(kw_only=True)
class NextAction:
    """For one asset. `now` and `due` are as the log writes its times; spans are in the `time_unit`. None is never.

    work: the whole visit in words. due_in: below 0 if it is overdue. risk: of a failure of the system by then.
    life, life_lower, life_upper: the median remaining life without maintenance, and its 90 % interval.
    group: its class. thickness: of a wall, as it was last read since it was new.
    risk_ahead, risk_if_left: of a failure within the span of a forecast, under the policy and with no work at all.
    failures_ahead, cost_ahead: as expected within that span.
    also: the visit's other actions, each with all its components.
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
    group: str = ""
    thickness: float | None = None
    risk_ahead: float | None = None
    risk_ahead_error: float | None = None
    risk_if_left: float | None = None
    failures_ahead: float | None = None
    cost_ahead: float | None = None
    also: tuple[tuple[str, tuple[str, ...]], ...] = ()

    @staticmethod
    def of(asset: Asset, record: AssetRecord, advice: Advice, calendar: Calendar, units: int) -> "NextAction":
        now, due = record.history.now / record.use, advice.due / record.use
        jobs = [(advice.action, advice.components), *advice.also]
        work = "; ".join(f"{job} {listed(names, most=8) if units > 1 else ''}".strip() for job, names in jobs)
        lower, median, upper = (_finite(life / record.use) for life in advice.life)
        return NextAction(
            asset=asset.name,
            action=advice.action,
            components=advice.components,
            technique=advice.technique,
            work=f"{work}, {advice.technique}" if advice.technique else work,
            now=calendar.shown(asset.origin + now),
            due=calendar.shown(asset.origin + due),
            due_in=_finite(due - now),
            risk=advice.risk,
            life=median,
            life_lower=lower,
            life_upper=upper,
            condition=advice.condition,
            notes=advice.notes,
            group=asset.group,
            thickness=_thickness(record),
            also=advice.also,
        )

    def with_prospect(self, prospect: Prospect | None) -> "NextAction":
        if prospect is None:
            return self
        return attrs.evolve(
            self,
            risk_ahead=prospect.risk,
            risk_ahead_error=prospect.risk_error,
            risk_if_left=prospect.risk_if_left,
            failures_ahead=prospect.failures,
            cost_ahead=prospect.cost,
        )

    def urgency(self) -> tuple[float, float, float]:
        """The soonest due first; of those that are due already or together, the riskiest.

        A wall that is likely to fail before its turn stands with those that are due, as does a system left failed.
        """
        if self.action == "none" and self.life_upper == 0:
            return 0.0, -self.risk, 0.0
        if self.thickness is not None and self.due_in is not None and self.risk >= 0.5:
            return 0.0, -self.risk, self.life or 0.0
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
    left_out : mapping of str to sequence of str
        For each reason other than a row at fault, the assets that got no advice.
    forecast : Forecast, optional
        With `ahead`: the expected `failures`, `replacements`, `inspections` and `cost`, with their `ranges` and
        `errors`; the same for each of the `periods` and `classes`; and the dated `jobs`.
    cost_unit : str
        The unit of the costs.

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
    has_workbook: ClassVar[bool] = True
    """Whether `to_csv` writes a workbook to a name that ends in .xlsx."""

    title: str
    policy: str
    time_unit: str
    columns: Mapping[str, str]
    roles: Sequence[ColumnRole] = ()
    actions: Sequence[NextAction]
    unusable: Sequence[Fault]
    warnings: Sequence[str]
    left_out: Mapping[str, Sequence[str]] = attrs.Factory(dict)
    forecast: Forecast | None = None
    cost_unit: str = ""

    def action_dicts(self) -> list[dict[str, Any]]:
        """The actions as mappings, without the optional keys that none of them uses."""
        names = [
            field.name
            for field in attrs.fields(NextAction)
            if field.default is attrs.NOTHING or any(getattr(x, field.name) != field.default for x in self.actions)
        ]
        return [{name: getattr(action, name) for name in names} for action in self.actions]

    def to_dict(self) -> dict[str, Any]:
        """The document, as `--json` prints it."""
        return {
            "version": 1,
            "columns": self.columns,
            "roles": [attrs.asdict(role) for role in self.roles],
            "actions": self.action_dicts(),
            "unusable": [{"asset": f.path[0], "line": f.line, "reason": f.message} for f in self.unusable],
            "left_out": [{"asset": name, "reason": why} for why, names in self.left_out.items() for name in names],
            "time_unit": self.time_unit,
            **({"forecast": self.forecast.to_dict()} if self.forecast else {}),
            "warnings": list(self.warnings),
        }
