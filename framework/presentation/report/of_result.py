"""The page of a result or a comparison."""

import time
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager

import attrs

from wearwise.analysis.comparison import OPTIMAL, Comparison, Saving, beside_the_usual
from wearwise.contracts.display import figure
from wearwise.presentation.breakdowns import verification_tables
from wearwise.presentation.comparisons import policies_table
from wearwise.presentation.labels import Labels, metric_text, objective_text, with_error
from wearwise.presentation.report import charts
from wearwise.presentation.report.landscape import landscape
from wearwise.presentation.report.of_breakdown import breakdown_items
from wearwise.presentation.report.page import Headline, Item, Page, Section
from wearwise.presentation.report.source import study_section
from wearwise.presentation.report.structure import structure_items
from wearwise.presentation.results import (
    front_table,
    scenario_tables,
    solution_tables,
    status_line,
    verdict_line,
    verification_table,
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
    """The page of a result. For an optimum, a few seconds go to the designs around it and to the usual policies."""
    labels = Labels.of_result(result)
    study = _study(result)
    _refuse_damage(result, study)
    around: list[Item] = []
    if study is not None and _is_optimised(result) and not result.interrupted:
        started = time.monotonic()
        around = _around(result, labels)
        if comparison is None and isinstance(study, Study):
            comparison = _quick_comparison(result, spent=time.monotonic() - started)
    unfinished = _cut_short(comparison) if comparison else []
    warnings = comparison.warnings if comparison else result.warnings
    told_elsewhere = tuple(f"{name}: A budget ran out" for name in unfinished)  # their section says so
    return Page(
        sort="Verification" if result.claimed else _SORTS.get(result.status, "Recommended policy"),
        title=labels.title or "Wearwise report",
        lead=_lead(result),
        alert=_alert(result),
        headlines=list(_headlines(result, comparison, labels, unfinished))[:4],
        sections=list(_sections(result, comparison, labels, around)),
        warnings=[warning for warning in warnings if not warning.startswith(told_elsewhere)],
        source=study_section(result),
    )


def _sections(result: Result, comparison: Comparison | None, labels: Labels, around: list[Item]) -> Iterator[Section]:
    if claimed := result.claimed:
        tables = [verification_table(result, claimed, labels), *verification_tables(result, claimed, labels)]
        yield Section.of("The claim beside a simulation", [*tables, verdict_line(result, claimed)])
    if comparison:
        yield Section.of("What it saves", _savings(comparison, labels, _cut_short(comparison)))
    if not result.claimed:
        yield Section.of("The design and its figures", solution_tables(result.best, labels))
    structure, plots_of_the_kind = _of_the_system(result, _study(result))
    yield Section.of("The system", structure)
    yield Section.of("The trade-off", _front(result, comparison, labels))
    yield Section.of("Around the optimum", around)
    yield Section.of("Where the loss comes from", breakdown_items(result.best, labels))
    yield Section.of("How it behaves", plots_of_the_kind)
    yield Section.of("Scenarios", [charts.scenario_plot(result.best, labels), *scenario_tables(result, labels)])
    yield Section.of("How it was found", [status_line(result), charts.convergence_plot(result, labels)])


def _is_optimised(result: Result) -> bool:
    """Whether the result is a feasible design that a search chose."""
    return result.status not in ("evaluated", "infeasible") and not result.claimed


def _quick_comparison(result: Result, spent: float) -> Comparison | None:
    """The usual policies, in the time that is left after `spent` seconds; None if there are none."""
    seconds = max(COMPARING_SECONDS - spent, COMPARING_SECONDS / 2)
    with _session(result, seconds) as session:
        comparison = beside_the_usual(result, session)
    return comparison if len(comparison.policies) > 1 else None


def _study(result: Result) -> Declaration | None:
    try:
        return result.study
    except InputError:  # the page says why, where the study would stand
        return None


def _refuse_damage(result: Result, study: Declaration | None) -> None:
    """Refuse a saved result that lacks decisions or objectives of its own study."""
    if study is None:
        return
    counts = {len(solution.objectives) for solution in result.solutions}
    lacking = [name for name in Job(study).names.decisions if name not in result.best.decisions]
    if lacking or (counts != {len(study.objectives)} and result.status not in ("evaluated", "infeasible")):
        raise InputError(f"the result is damaged: it lacks {listed(lacking) or 'the objectives'} of its own study")


def _session(result: Result, seconds: float) -> AbstractContextManager[Session]:
    """A session that evaluates as the result's own run did, for so many seconds."""
    kept = {name: result.settings[name] for name in ("options", "method", "paths") if name in result.settings}
    return open_session(from_data(Settings, {**kept, "time_limit": seconds}))


def _cut_short(comparison: Comparison) -> list[str]:
    """The usual policies whose search did not finish."""
    stopped = [warning for warning in comparison.warnings if "budget ran out" in warning]
    return [name for name in comparison.policies if any(warning.startswith(f"{name}: ") for warning in stopped)]


def _lead(result: Result) -> str:
    """The first paragraph: the policy in words."""
    best = result.best
    words = best.summary or (f"Choose {design_text(best.decisions)}." if best.decisions else "")
    if result.claimed and not result.disagreements:
        words = f"{words}\n{verdict_line(result, result.claimed)}".strip()
    if len(result.solutions) == 1:
        return words
    return f"{words}\nThis is the knee of a front of {len(result.solutions)} designs, which trade off the objectives."


def _alert(result: Result) -> str:
    """What nobody may miss, if there is anything."""
    if result.disagreements:
        return f"The simulation disagrees with the claim on {listed(result.disagreements)}."
    if result.status == "infeasible":
        return "No design was found that meets the constraints. This page shows the one that comes nearest."
    if not result.best.feasible:
        return "This design breaks a constraint."
    return "The search was stopped early, so a better policy may exist." if result.status == "stopped" else ""


def _headlines(
    result: Result, comparison: Comparison | None, labels: Labels, unfinished: Collection[str]
) -> Iterator[Headline]:
    """The objectives, or without any the first metrics, and then the savings."""
    best = result.best
    names = labels.objective_names()
    for index, name in enumerate(names):
        yield Headline(name, objective_text(best, name, index), labels.unit(name))
    if not names:
        for name in list(best.metrics)[:3]:
            yield Headline(name, metric_text(best, name), labels.unit(name))
    if comparison is not None:
        for name in _headline_policies(comparison, unfinished):
            yield _saving_headline(name, comparison.savings[name], labels, name in unfinished)


def _headline_policies(comparison: Comparison, unfinished: Collection[str]) -> list[str]:
    """Of the feasible policies that differ from the optimum, the two nearest and the furthest."""
    differing = []
    for name, saving in comparison.savings.items():
        size = saving.amount if saving.share is None else saving.share
        if comparison.policies[name].feasible and abs(size) > 1e-9:
            differing.append(name)
    differing.sort(key=lambda name: comparison.savings[name].amount)
    # The nearest stays even if its search was cut short: without it the optimum would look better than it is.
    differing[1:] = [name for name in differing[1:] if name not in unfinished]
    return differing[:2] + differing[2:][-1:]


def _saving_headline(policy: str, saving: Saving, labels: Labels, unfinished: bool) -> Headline:
    verb = "Saves" if labels.objectives[-1].combined_sign > 0 else "Gains"
    if saving.amount < 0:
        verb = "Loses"
    elif unfinished:
        verb += " at most"
    amount = f"{with_error(abs(saving.amount), saving.error)} {labels.unit(saving.objective)}".strip()
    if saving.share is None:
        return Headline(f"{verb} against {policy}", amount)
    return Headline(f"{verb} against {policy}", f"{figure(100 * abs(saving.share), 3)} %", amount)


def _savings(comparison: Comparison, labels: Labels, unfinished: Collection[str]) -> Iterator[Item]:
    table = policies_table(comparison, labels)
    names = {name: f"{name} (cut short)" if name in unfinished else name for name in comparison.policies}
    if unfinished:
        yield (
            f"The search for the best {listed(unfinished)} policy was cut short, so that saving may be overstated. "
            "wearwise compare --report, with no time limit, solves each in full."
        )
    yield attrs.evolve(table, rows=[[names.get(str(row[0]), row[0]), *row[1:]] for row in table.rows])
    if not comparison.fronts and len(comparison.policies) > 1:
        yield charts.policies_plot({names[name]: solution for name, solution in comparison.policies.items()}, labels)


def _front(result: Result, comparison: Comparison | None, labels: Labels) -> Iterator[Item]:
    if len(labels.objectives) > 1 and _is_optimised(result):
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
    job = Job(study)
    drawn: list[Item] = []
    own: list[Item] = []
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
