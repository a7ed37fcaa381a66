"""The warnings of a run."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from wearwise.contracts.display import figure, filled_unit
from wearwise.contracts.kind import Outcome
from wearwise.contracts.search import Design, Trial
from wearwise.run.archive import Archive
from wearwise.run.margins import doubt, limits_that_break, rests_on_few_events
from wearwise.run.scoring import View
from wearwise.run.settings import Settings
from wearwise.spec.errors import listed
from wearwise.spec.values import as_text
from wearwise.study.decisions import Choice, Integer
from wearwise.study.goals import Inequality
from wearwise.study.job import Job

CUT_SHORT = "A budget ran out before the run had finished; this is the best so far."
_EDGE = 1e-3  # of a real range
_COUNTABLE = 100_000  # designs


def design_text(decisions: Mapping[str, Any]) -> str:
    """A design for a message, such as "interval = 5.15 and threshold = 8"."""
    pairs = (
        f"{name} = {figure(value) if isinstance(value, float) else as_text(value)}" for name, value in decisions.items()
    )
    return listed(pairs, most=8)


def edges(job: Job, design: Design) -> Iterator[str]:
    """A whole number at 0, or at 1 where its range starts there, is at a natural end rather than at a chosen one."""
    found = {}
    for (name, decision), value in zip(job.free.items(), design, strict=True):
        if isinstance(decision, Choice) or decision.size in (1, 2):
            continue
        share = decision.share(value)
        margin = _EDGE if decision.size is None else 0.75 / decision.size
        natural = isinstance(decision, Integer) and value in (0, 1)
        well_above = decision.size is None and 0 < 2 * decision.low < value  # in a range of many decades
        if share > 1 - margin or (share < margin and not natural and not well_above):
            found[name] = value
    if found:
        yield f"The optimum is on the edge of its range at {design_text(found)}; a wider range may do better."


def outcome_warnings(job: Job, designs: Sequence[Sequence[Outcome]]) -> Iterator[str]:
    """The kinds' warnings, each once. Of many designs, those that differ only in their figures count as one."""
    first: dict[str, str] = {}
    counts = Counter[str]()
    for outcomes in designs:
        alike = set()
        for scenario, outcome in zip(job.scenarios, outcomes, strict=True):
            for warning in outcome.warnings:
                everywhere = all(warning in other.warnings for other in outcomes)
                text = warning if everywhere else f"In scenario {scenario.name}: {warning}"
                key = text if len(designs) == 1 else "".join(filter(str.isalpha, text))
                alike.add(key)
                first.setdefault(key, text)
        counts.update(alike)
    for key, text in first.items():
        yield text if len(designs) == 1 else f"For {counts[key]} of the {len(designs)} designs, such as: {text}"


def constraint_warnings(view: View, designs: Mapping[Design, Sequence[Outcome]]) -> Iterator[str]:
    """The constraints that are broken, and those that hold by less than the simulation can tell."""
    counts = Counter[str]()
    for design, outcomes in designs.items():
        counts.update(dict.fromkeys(_doubtful_constraints(view, design, outcomes), 1))
    for text, count in counts.items():
        opening = "The" if len(designs) == 1 else f"For {count} of the {len(designs)} designs, the"
        yield f"{opening} constraint {text}"


def _doubtful_constraints(view: View, design: Design, outcomes: Sequence[Outcome]) -> Iterator[str]:
    job, scopes = view.job, view.scopes(design, outcomes)
    for inequality in (*job.cheap, *job.costly):
        for index, scope, outcome in zip(view.scenarios, scopes, outcomes, strict=True):
            name, gap = job.scenarios[index].name, inequality.gap(scope)
            subject = inequality.source.text + ("" if name is None else f", in scenario {name},")
            scale = job.scales[index][inequality]
            if inequality.excess(scope, scale) > 0:
                yield f"{subject} is broken by {figure(max(gap, 0), 3)}{_units_text(job, inequality)}."
            elif limits := dict(limits_that_break(inequality, job, scope, outcome, scale)):
                reach = listed(f"{metric} may be as high as {figure(limit, 3)}" for metric, limit in limits.items())
                yield (
                    f"{subject} is met by the estimate only. The simulation cannot show that it holds: {reach} "
                    "(the 95 % limit, from few events or none). More --paths lower that limit."
                )
            elif max(-gap, 0) < doubt(inequality.gap, job, scope, outcome, errors=3)[1]:
                few = ", widened for the few events behind it" if rests_on_few_events(inequality.names, outcome) else ""
                yield f"{subject} holds by less than three standard errors{few}; more --paths would settle it."


def _units_text(job: Job, inequality: Inequality) -> str:
    """The units of the metrics in an inequality, such as " (cost_rate is in EUR/hour)"; empty if they have none."""
    metrics = job.kind.metrics if job.kind else {}
    names = sorted(name.removeprefix("metrics.") for name in inequality.names - job.own_names)
    units = {name: filled_unit(metrics[name].unit, job.study.units) for name in names if name in metrics}
    phrases = [f"{name} is {unit if unit.startswith('per ') else f'in {unit}'}" for name, unit in units.items() if unit]
    return f" ({listed(phrases)})" if phrases else ""


def _designs_left(archive: Archive) -> Iterator[str]:
    """How far a run that stopped has come, where there are few enough designs for that to mean something."""
    size = math.prod(decision.size or math.inf for decision in archive.job.free.values())
    if len(archive.designs) < size <= _COUNTABLE:
        yield f"The run stopped after {len(archive.designs):,} of the {size:,} designs, so a better one may be left."


def run_warnings(
    archive: Archive, settings: Settings, status: str, failures: Sequence[Trial], collapses: Sequence[str]
) -> Iterator[str]:
    """What went wrong with the run itself: its budgets, its options, its searches or its journal."""
    if archive.control.interrupted:
        yield "The run was interrupted; this is the best so far."
    elif archive.control.halted:
        yield archive.control.halted
    elif status == "stopped" and not collapses:
        yield CUT_SHORT
    if status == "stopped":
        yield from _designs_left(archive)
    if settings.paths and not any(isinstance(a, Outcome) and a.errors for a in archive.answers.values()):
        yield "Nothing was simulated, so --paths had no effect; --method simulation asks for a simulation."
    yield from search_warnings(archive, failures, collapses)


def search_warnings(archive: Archive, failures: Sequence[Trial], collapses: Sequence[str]) -> Iterator[str]:
    """What went wrong with the searches of one job, with its evaluations or with its journal."""
    for reason in collapses:
        yield f"The search collapsed: {reason}. Better designs may exist; try another algorithm, or narrower ranges."
    if failures:
        at = design_text(archive.job.decisions(failures[0].design))
        yield f"{len(failures):,} of {len(archive.designs):,} evaluations failed. At {at}: {failures[0].failure}"
    if archive.journal and archive.journal.damaged:
        yield f"{archive.journal.damaged} damaged lines of the journal were passed over and evaluated again."
