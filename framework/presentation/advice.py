"""Advice for a fleet, set out for a planner to read."""

import datetime
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from wearwise.contracts.advice import LIFE_PROBABILITIES
from wearwise.contracts.display import Heading, Part, Table, figure
from wearwise.presentation import notebook, plans
from wearwise.presentation.plans import time_text
from wearwise.presentation.presenter import BasePresenter, warnings_text
from wearwise.presentation.workbook import write_workbook
from wearwise.records.advice.forecast import Forecast
from wearwise.records.advice.result import FleetAdvice, NextAction
from wearwise.records.tables.assignment import roles_text
from wearwise.runtime.files import PathLike
from wearwise.spec.errors import listed

_ROWS_SHOWN = 40
_ROWS_BESIDE_A_FORECAST = 15
_ALIKE_SHOWN = 3
"""More notes than this that differ only in their figures are folded into one."""
_WORDS_WITH_FIGURES = re.compile(r"\S*\d\S*|\b(late|early)\b|s\b")
_DATED = ("date", "until", "now", "due")
_LEGEND = "Risk is that of a failure by the time the action is due. Life is the median, without maintenance."
_AHEAD_LEGEND = "Over the span, the risk is 'ahead' under the plan, and 'if left' with no work at all."


class AdvicePresenter(BasePresenter[FleetAdvice]):
    """Shows a `FleetAdvice`."""

    def rows(self) -> list[dict[str, Any]]:
        """A row for each asset; or with a forecast, for each job and each line of the budget."""
        forecast = self.answer.forecast
        if forecast is None:
            return self._asset_rows()
        jobs = [{"row": "job", "date": None, "until": None} | row for row in plans.job_rows(self.answer, forecast)]
        unadvised = [{"row": "left out", "asset": x, "action": work, "notes": why} for x, work, why in self._refusals()]
        return [*jobs, *plans.budget_rows(forecast), *unadvised]

    def _refusals(self) -> Iterator[tuple[Any, str, str]]:
        for fault in self.answer.unusable:
            yield fault.path[0], "check the log", f"line {fault.line}: {fault.message}"
        for reason, names in self.answer.left_out.items():
            yield from ((name, "left out", reason) for name in names)

    def _asset_rows(self) -> list[dict[str, Any]]:
        """Those with no advice come first."""
        rows = self.answer.action_dicts()
        for row in rows:
            row |= {"components": "; ".join(row["components"]), "notes": "; ".join(row["notes"])}
            if "also" in row:
                row["also"] = "; ".join(f"{job} {', '.join(names)}".strip() for job, names in row["also"])
        blank = dict.fromkeys(rows[0] if rows else ())
        return [*(blank | {"asset": x, "action": work, "notes": why} for x, work, why in self._refusals()), *rows]

    def write_csv(self, path: PathLike) -> None:
        """A name that ends in .xlsx gives a workbook, with a sheet for each sort of row."""
        advice, forecast = self.answer, self.answer.forecast
        if not os.fspath(path).lower().endswith(".xlsx"):
            super().write_csv(path)
            return
        remarks = [advice.policy, *([plans.limits_text(advice, forecast)] if forecast else []), *advice.warnings]
        sheets: dict[str, Iterable[dict[str, Any]]] = {
            "Jobs": plans.job_rows(advice, forecast) if forecast else (),
            "Budget": plans.budget_rows(forecast) if forecast else (),
            "Assets": self._asset_rows(),
            "Notes": ({"note": line} for remark in remarks for line in remark.splitlines()),
        }
        write_workbook(path, {title: list(map(_with_dates, rows)) for title, rows in sheets.items()})

    def parts(self) -> Iterator[Part]:
        advice = self.answer
        yield Heading(advice.title)
        yield advice.policy
        yield roles_text(advice.roles)
        forecast = advice.forecast
        yield actions_table(advice, _ROWS_BESIDE_A_FORECAST if forecast else _ROWS_SHOWN, ahead=bool(forecast))
        yield legend(advice)
        if forecast:
            yield from _forecast_parts(advice, forecast)
        yield notes_text(advice.actions)
        if advice.unusable:
            assets = listed((fault.path[0] for fault in advice.unusable), most=10)
            yield f"No advice for {assets}: the log has a row at fault."
        yield warnings_text(_first_lines(folded(advice.warnings)))

    def html(self) -> str:
        """With the rows at fault, which the command prints on standard error."""
        return notebook.html([*self.parts(), *map(str, self.answer.unusable[:_ROWS_SHOWN])])


def _with_dates(row: dict[str, Any]) -> dict[str, Any]:
    """The row with its own dates as dates, which a spreadsheet can sort and filter."""
    for name in _DATED:
        if isinstance(text := row.get(name), str) and text[:1].isdigit():
            row[name] = (datetime.datetime if ":" in text else datetime.date).fromisoformat(text)
    return row


def _forecast_parts(advice: FleetAdvice, forecast: Forecast) -> Iterator[Part]:
    yield plans.totals_table(advice, forecast)
    yield plans.omissions_text(advice, forecast)
    if len(forecast.classes) > 1:
        yield plans.classes_table(advice, forecast)
    yield plans.periods_table(advice, forecast)
    yield plans.limits_text(advice, forecast)


def legend(advice: FleetAdvice) -> str:
    """What the columns of risk and life mean."""
    return f"{_LEGEND} {_AHEAD_LEGEND}" if advice.forecast else _LEGEND


def actions_table(advice: FleetAdvice, most: int, ahead: bool) -> Table:
    """The most urgent assets; if `ahead`, with their risks over the span."""
    shown = advice.actions[:most]
    title = "Most urgent first"
    if len(shown) < len(advice.actions):
        title += f", {len(shown)} of {len(advice.actions):,} (--csv writes all)"
    unit = f" ({advice.time_unit})" if advice.time_unit else ""
    coverage = f"{100 * (LIFE_PROBABILITIES[-1] - LIFE_PROBABILITIES[0]):.0f} % interval"
    risks = ("risk", "ahead", "if left") if ahead else ("risk",)
    columns = ("asset", "next", "due", f"in{unit}", *risks, f"life{unit}", coverage, "condition")
    return Table(title, columns, [_action_row(action, ahead) for action in shown])


def _action_row(action: NextAction, ahead: bool) -> list[str]:
    if_left = "" if action.risk_if_left is None else risk_text(action.risk_if_left)
    has_no_work = action.action == "none" and action.due is None  # its risk is that of ever failing
    return [
        action.asset,
        "run to failure" if has_no_work else action.work,
        time_text(action.due, 5),
        _wait_text(action.due_in),
        "" if has_no_work else risk_text(action.risk),
        *((risk_ahead_text(action), if_left) if ahead else ()),
        time_text(action.life),
        f"{time_text(action.life_lower)} to {time_text(action.life_upper)}",
        action.condition,
    ]


def _wait_text(due_in: float | None) -> str:
    if due_in is None or due_in > 0:
        return time_text(due_in)
    return f"{time_text(-due_in)} late" if due_in else "now"


def risk_text(risk: float) -> str:
    """A probability in percent."""
    if risk >= 1e-6:
        return f"{figure(100 * risk, 2)} %"
    return "< 0.0001 %" if risk else "0 %"


def risk_ahead_text(action: NextAction) -> str:
    """The risk over the span. One that few simulated paths have met is given by a limit."""
    risk, error = action.risk_ahead, action.risk_ahead_error or 0
    if risk is None:
        return ""
    return f"< {risk_text(risk + 3 * error)}" if risk < 3 * error else risk_text(risk)


def _alike(texts: Iterable[str]) -> Iterable[list[str]]:
    """The texts, in lists of those that differ only in their figures."""
    found: dict[str, list[str]] = {}
    for text in texts:
        found.setdefault(_WORDS_WITH_FIGURES.sub("", text), []).append(text)
    return found.values()


def folded(warnings: Iterable[str]) -> list[str]:
    """The warnings, with the first standing for many that are alike."""
    lines = []
    for texts in _alike(warnings):
        lines += texts if len(texts) <= _ALIKE_SHOWN else [f"{texts[0]} There are {len(texts) - 1:,} more like it."]
    return lines


def _first_lines(lines: Sequence[str]) -> list[str]:
    more = len(lines) - _ROWS_SHOWN
    return [*lines[:_ROWS_SHOWN], *[f"--json lists {more:,} more."] * (more > 0)]


def notes_text(actions: Sequence[NextAction]) -> str:
    """A line for each different note, with the assets that it is about. The first stands for many that are alike."""
    assets_by_note: dict[str, list[str]] = {}
    for action in actions:
        for note in action.notes:
            assets_by_note.setdefault(note, []).append(action.asset)
    lines = []
    for notes in _alike(assets_by_note):
        shown = notes if len(notes) <= _ALIKE_SHOWN else notes[:1]
        lines += [f"Note on {listed(assets_by_note[note], most=5)}: {note}." for note in shown]
        named = {asset for note in shown for asset in assets_by_note[note]}
        if others := dict.fromkeys(asset for note in notes for asset in assets_by_note[note] if asset not in named):
            lines[-1] += f" There are notes like it on {listed(others, most=5)}."
    return "\n".join(_first_lines(lines))
