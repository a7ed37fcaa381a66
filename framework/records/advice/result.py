"""Advice for a fleet, and how it is shown."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from wearwise.contracts.advice import LIFE_PROBABILITIES, Advice
from wearwise.contracts.display import Table, figure
from wearwise.presentation.presentable import Presentable
from wearwise.presentation.text import Heading, Part
from wearwise.records.advice.log import Calendar
from wearwise.records.tables.assignment import ColumnRole, roles_text
from wearwise.spec.errors import Fault, listed

_ROWS_SHOWN = 40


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
    """`actions` has the most urgent first. `unusable` names, for each asset that got no advice, the row at fault.

    columns: the header of each role. roles: how each column of the log was read, or that it was not used.
    """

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

    def rows(self) -> list[dict[str, Any]]:
        """A row for each asset, as `--csv` writes them. Those with an unusable log come first."""
        blank = dict.fromkeys(attrs.fields_dict(NextAction))
        faulty = [
            blank | {"asset": fault.path[0], "action": "check the log", "notes": f"line {fault.line}: {fault.message}"}
            for fault in self.unusable
        ]
        return faulty + [
            attrs.asdict(a, recurse=False) | {"components": "; ".join(a.components), "notes": "; ".join(a.notes)}
            for a in self.actions
        ]

    def parts(self) -> Iterator[Part]:
        yield Heading(self.title)
        yield self.policy
        yield roles_text(self.roles)
        shown, unit = self.actions[:_ROWS_SHOWN], f" ({self.time_unit})" if self.time_unit else ""
        coverage = f"{100 * (LIFE_PROBABILITIES[-1] - LIFE_PROBABILITIES[0]):.0f} % interval"
        some = f", {len(shown)} of {len(self.actions):,} (--csv writes all)" if len(shown) < len(self.actions) else ""
        columns = ("asset", "next", "due", f"in{unit}", "risk", f"life{unit}", coverage, "condition")
        yield Table(f"Most urgent first{some}", columns, list(map(_row, shown)))
        yield "Risk is that of a failure by the time the action is due. Life is the median, without maintenance."
        noted: dict[str, list[str]] = {}
        for action in shown:
            for note in action.notes:
                noted.setdefault(note, []).append(action.asset)
        yield "\n".join(f"Note on {listed(assets, most=5)}: {note}." for note, assets in noted.items())
        if self.unusable:
            yield f"No advice for {listed((f.path[0] for f in self.unusable), most=10)}: the log has a row at fault."
        more = len(self.warnings) - _ROWS_SHOWN
        warnings = [*self.warnings[:_ROWS_SHOWN], *[f"--json lists {more:,} more."] * (more > 0)]
        yield "\n".join(f"Warning: {warning}" for warning in warnings)

    def _repr_html_(self) -> str:
        from wearwise.presentation.notebook import html

        return html([*self.parts(), *map(str, self.unusable[:_ROWS_SHOWN])])


def _row(action: NextAction) -> list[str]:
    def number(value: float | str | None, digits: int = 3) -> str:
        return "never" if value is None else value if isinstance(value, str) else figure(value, digits)

    wait = number(action.due_in)
    if action.due_in is not None and action.due_in <= 0:
        wait = f"{number(-action.due_in)} late" if action.due_in else "now"
    risk = f"{figure(100 * action.risk, 2)} %" if action.risk >= 1e-6 else "< 0.0001 %" if action.risk else "0 %"
    interval = f"{number(action.life_lower)} to {number(action.life_upper)}"
    return [
        action.asset,
        action.work,
        number(action.due, 5),
        wait,
        risk,
        number(action.life),
        interval,
        action.condition,
    ]
