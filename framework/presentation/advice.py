"""Advice for a fleet, set out for a planner to read."""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from wearwise.contracts.advice import LIFE_PROBABILITIES
from wearwise.contracts.display import Heading, Part, Table, figure
from wearwise.presentation import notebook
from wearwise.presentation.presenter import BasePresenter, warnings_text
from wearwise.records.advice.result import FleetAdvice, NextAction
from wearwise.records.tables.assignment import roles_text
from wearwise.spec.errors import listed

_ROWS_SHOWN = 40


class AdvicePresenter(BasePresenter[FleetAdvice]):
    """Shows a `FleetAdvice`."""

    def rows(self) -> list[dict[str, Any]]:
        """A row for each asset. Those with an unusable log come first."""
        blank = dict.fromkeys(attrs.fields_dict(NextAction))
        rows = []
        for fault in self.answer.unusable:
            notes = f"line {fault.line}: {fault.message}"
            rows.append(blank | {"asset": fault.path[0], "action": "check the log", "notes": notes})
        for action in self.answer.actions:
            joined = {"components": "; ".join(action.components), "notes": "; ".join(action.notes)}
            rows.append(attrs.asdict(action, recurse=False) | joined)
        return rows

    def parts(self) -> Iterator[Part]:
        advice = self.answer
        yield Heading(advice.title)
        yield advice.policy
        yield roles_text(advice.roles)
        yield _actions_table(advice)
        yield "Risk is that of a failure by the time the action is due. Life is the median, without maintenance."
        yield _notes_text(advice.actions[:_ROWS_SHOWN])
        if advice.unusable:
            assets = listed((fault.path[0] for fault in advice.unusable), most=10)
            yield f"No advice for {assets}: the log has a row at fault."
        warnings = list(advice.warnings[:_ROWS_SHOWN])
        if len(advice.warnings) > _ROWS_SHOWN:
            warnings.append(f"--json lists {len(advice.warnings) - _ROWS_SHOWN:,} more.")
        yield warnings_text(warnings)

    def html(self) -> str:
        """With the rows at fault, which the command prints on standard error."""
        return notebook.html([*self.parts(), *map(str, self.answer.unusable[:_ROWS_SHOWN])])


def _actions_table(advice: FleetAdvice) -> Table:
    shown = advice.actions[:_ROWS_SHOWN]
    title = "Most urgent first"
    if len(shown) < len(advice.actions):
        title += f", {len(shown)} of {len(advice.actions):,} (--csv writes all)"
    unit = f" ({advice.time_unit})" if advice.time_unit else ""
    coverage = f"{100 * (LIFE_PROBABILITIES[-1] - LIFE_PROBABILITIES[0]):.0f} % interval"
    columns = ("asset", "next", "due", f"in{unit}", "risk", f"life{unit}", coverage, "condition")
    return Table(title, columns, list(map(_action_row, shown)))


def _action_row(action: NextAction) -> list[str]:
    return [
        action.asset,
        action.work,
        _time_text(action.due, 5),
        _wait_text(action.due_in),
        _risk_text(action.risk),
        _time_text(action.life),
        f"{_time_text(action.life_lower)} to {_time_text(action.life_upper)}",
        action.condition,
    ]


def _time_text(time: float | str | None, digits: int = 3) -> str:
    if time is None:
        return "never"
    return time if isinstance(time, str) else figure(time, digits)


def _wait_text(due_in: float | None) -> str:
    if due_in is None or due_in > 0:
        return _time_text(due_in)
    return f"{_time_text(-due_in)} late" if due_in else "now"


def _risk_text(risk: float) -> str:
    if risk >= 1e-6:
        return f"{figure(100 * risk, 2)} %"
    return "< 0.0001 %" if risk else "0 %"


def _notes_text(actions: Sequence[NextAction]) -> str:
    """A line for each different note, with the assets that it is about."""
    assets_by_note: dict[str, list[str]] = {}
    for action in actions:
        for note in action.notes:
            assets_by_note.setdefault(note, []).append(action.asset)
    return "\n".join(f"Note on {listed(assets, most=5)}: {note}." for note, assets in assets_by_note.items())
