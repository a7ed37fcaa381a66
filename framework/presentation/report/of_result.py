"""The page of a result or a comparison."""

import time
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager

import attrs

from wearwise.analysis.comparison import OPTIMAL, Comparison, beside_the_usual
from wearwise.contracts.display import Table, figure
from wearwise.presentation.labels import Labels, metric_text, objective_text, with_error
from wearwise.presentation.report import charts
from wearwise.presentation.report.landscape import landscape
from wearwise.presentation.report.page import Headline, Item, Page, Section
from wearwise.presentation.report.source import study_section
from wearwise.presentation.report.structure import structure_items
from wearwise.presentation.results import (
    front_table,
    result_parts,
    scenario_tables,
    solution_tables,
    status_line,
    verdict_line,
)
from wearwise.run.notices import design_text
from wearwise.run.session import Session, open_session
from wearwise.run.settings import Settings
from wearwise.spec.errors import InputError, listed
from wearwise.spec.reading import from_data
from wearwise.study.job import Job
from wearwise.study.result import Result
from wearwise.study.study import Declaration, Study

COMPARING_SECONDS = 4.5
"""Less the time that exploring around the optimum took."""
EXPLORING_SECONDS = 1.25
_SORTS = {"evaluated": "Evaluated design", "infeasible": "No feasible design", "stopped": "Best policy so far"}


def page(result: Result, comparison: Comparison | None = None) -> Page:
    labels, study = Labels.of_result(result), _study(result)
    _refuse_damage(result, study)
    optimised = study is not None and result.status not in ("evaluated", "infeasible") and not result.claimed
    started = time.monotonic()
    around = _around(result, labels) if optimised and not result.interrupted else []
    if comparison is None and optimised and isinstance(study, Study) and not result.interrupted:
        seconds = max(COMPARING_SECONDS - (time.monotonic() - started), COMPARING_SECONDS / 2)
        with _session(result, seconds) as session:
            comparison = beside_the_usual(result, session)
        comparison = comparison if len(comparison.policies) > 1 else None
    hurried = _cut_short(comparison) if comparison else []
    drawn, own = _of_the_system(result, study)
    sections = {
        "The claim beside a simulation": list(result_parts(result))[2:-2] if result.claimed else (),
        "What it saves": _savings(comparison, labels, hurried) if comparison else (),
        "The design and its figures": () if result.claimed else solution_tables(result.best, labels),
        "The system": drawn,
        "The trade-off": _front(result, comparison, labels),
        "Around the optimum": around,
        "How it behaves": own,
        "Scenarios": [charts.scenario_plot(result.best, labels), *scenario_tables(result, labels)],
        "How it was found": [status_line(result), charts.convergence_plot(result, labels)],
    }
    warnings = comparison.warnings if comparison else result.warnings
    marked = tuple(f"{name}: A budget ran out" for name in hurried)  # their section says so
    return Page(
        sort="Verification" if result.claimed else _SORTS.get(result.status, "Recommended policy"),
        title=labels.title or "Wearwise report",
        lead=_lead(result),
        alert=_alert(result),
        headlines=list(_headlines(result, comparison, labels, hurried))[:4],
        sections=[Section.of(title, items) for title, items in sections.items()],  # type: ignore[arg-type]
        warnings=[warning for warning in warnings if not warning.startswith(marked)],
        source=study_section(result),
    )


def _study(result: Result) -> Declaration | None:
    try:
        return result.study
    except InputError:  # the page says why, where the study would stand
        return None


def _refuse_damage(result: Result, study: Declaration | None) -> None:
    if study is None:
        return
    counts = {len(solution.objectives) for solution in result.solutions}
    lacking = [name for name in Job(study).names.decisions if name not in result.best.decisions]
    if lacking or (counts != {len(study.objectives)} and result.status not in ("evaluated", "infeasible")):
        raise InputError(f"the result is damaged: it lacks {listed(lacking) or 'the objectives'} of its own study")


def _session(result: Result, seconds: float) -> AbstractContextManager[Session]:
    kept = {name: result.settings[name] for name in ("options", "method", "paths") if name in result.settings}
    return open_session(from_data(Settings, {**kept, "time_limit": seconds}))


def _cut_short(comparison: Comparison) -> list[str]:
    """The usual policies whose search did not finish."""
    stopped = [warning for warning in comparison.warnings if "budget ran out" in warning]
    return [name for name in comparison.policies if any(warning.startswith(f"{name}: ") for warning in stopped)]


def _lead(result: Result) -> str:
    best = result.best
    words = best.summary or (f"Choose {design_text(best.decisions)}." if best.decisions else "")
    if result.claimed and not result.disagreements:
        words = f"{words}\n{verdict_line(result, result.claimed)}".strip()
    if len(result.solutions) == 1:
        return words
    return f"{words}\nThis is the knee of a front of {len(result.solutions)} designs, which trade off the objectives."


def _alert(result: Result) -> str:
    if result.disagreements:
        return f"The simulation disagrees with the claim on {listed(result.disagreements)}."
    if result.status == "infeasible":
        return "No design was found that meets the constraints. This page shows the one that comes nearest."
    if not result.best.feasible:
        return "This design breaks a constraint."
    return "The search was stopped early, so a better policy may exist." if result.status == "stopped" else ""


def _headlines(
    result: Result, comparison: Comparison | None, labels: Labels, hurried: Collection[str]
) -> Iterator[Headline]:
    best, names = result.best, labels.objective_names()
    for index, name in enumerate(names):
        yield Headline(name, objective_text(best, name, index), labels.unit(name))
    for name in () if names else list(best.metrics)[:3]:
        yield Headline(name, metric_text(best, name), labels.unit(name))
    if comparison is None:
        return
    rivals = [(name, saving) for name, saving in comparison.savings.items() if comparison.policies[name].feasible]
    rivals.sort(key=lambda rival: rival[1].amount)
    gains = [rival for rival in rivals if abs(rival[1].share if rival[1].share is not None else rival[1].amount) > 1e-9]
    gains[1:] = [gain for gain in gains[1:] if gain[0] not in hurried]  # the nearest rival stays, lest it be hidden
    for name, saving in gains[:2] + gains[2:][-1:]:
        amount = f"{with_error(abs(saving.amount), saving.error)} {labels.unit(saving.objective)}".strip()
        share = amount if saving.share is None else f"{figure(100 * abs(saving.share), 3)} %"
        last = labels.objectives[-1]
        better = "Saves" if last.sign > 0 or last.across == "regret" else "Gains"
        verb = "Loses" if saving.amount < 0 else f"{better} at most" if name in hurried else better
        yield Headline(f"{verb} against {name}", share, "" if saving.share is None else amount)


def _savings(comparison: Comparison, labels: Labels, hurried: Collection[str]) -> Iterator[Item]:
    table = comparison.table()
    names = {name: f"{name} (cut short)" if name in hurried else name for name in comparison.policies}
    if hurried:
        yield (
            f"The search for the best {listed(hurried)} policy was cut short, so that saving may be overstated. "
            "wearwise compare --report, with no time limit, solves each in full."
        )
    yield attrs.evolve(table, rows=[[names.get(str(row[0]), row[0]), *row[1:]] for row in table.rows])
    if not comparison.fronts and len(comparison.policies) > 1:
        yield charts.policies_plot({names[name]: solution for name, solution in comparison.policies.items()}, labels)


def _front(result: Result, comparison: Comparison | None, labels: Labels) -> Iterator[Item]:
    if len(labels.objectives) > 1 and result.status not in ("evaluated", "infeasible") and not result.claimed:
        fronts = comparison.fronts if comparison else {OPTIMAL: result.solutions}
        feasible = {name: kept for name, front in fronts.items() if (kept := [s for s in front if s.feasible])}
        yield from charts.front_plots(feasible, labels, result.best)
        yield front_table(result, labels)


def _around(result: Result, labels: Labels) -> list[Item]:
    if len(labels.objectives) != 1 or result.evaluations < 2:
        return []
    if result.seconds / result.evaluations > EXPLORING_SECONDS:
        return ["One design takes too long to evaluate for this page to try others; wearwise sweep can."]
    with _session(result, EXPLORING_SECONDS) as session:
        return list(landscape(result, labels, session))


def _of_the_system(result: Result, study: Declaration | None) -> tuple[list[Item], list[Item]]:
    """The drawings of the structure, and the kind's own plots."""
    if not isinstance(study, Study):
        return [], []
    job, drawn, own = Job(study), list[Item | Table](), list[Item]()
    scenario = job.scenarios[0]
    try:
        system, kind = job.fitted(result.best.decisions, scenario)
        drawn += structure_items(system) if system is not None else ()
        for plot in kind.plots(system, (result.claimed or result.best).within(scenario.name), study.units):
            within = f"In the scenario {scenario.name}." if len(job.scenarios) > 1 else ""
            own.append(attrs.evolve(plot, caption=f"{plot.caption} {within}".strip()))
    except Exception as error:  # a plugin's plot must not cost the user the whole report
        own.append(f"A plot could not be drawn: {type(error).__name__}: {error}")
    return drawn, own
