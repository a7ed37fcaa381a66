"""A fit, set out for an engineer to read."""

import math
from html import escape
from typing import Any, TypeVar

from wearwise.contracts.display import Heading, Part, Table
from wearwise.contracts.fitting import Check
from wearwise.presentation import notebook
from wearwise.presentation.presenter import BasePresenter, warnings_text
from wearwise.presentation.text import harmless, render
from wearwise.records.fitting.grouped import GroupedFit
from wearwise.records.fitting.result import POOR_FIT, Fit
from wearwise.records.tables.assignment import roles_text

Fitted = TypeVar("Fitted", Fit, GroupedFit)


class _WithEntry(BasePresenter[Fitted]):
    """Shows the parts, and then the entry for a study and the warnings."""

    def text(self) -> str:
        entry = "\n".join(map(harmless, self.answer.to_yaml().split("\n")))
        warnings = render([warnings_text(self.answer.warnings)])
        return "\n\n".join(filter(None, [render(self.parts()), f"# For the study file\n{entry}", warnings]))

    def html(self) -> str:
        entry = f'<pre class="tex2jax_ignore mathjax_ignore">{escape(self.answer.to_yaml())}</pre>'
        warnings = notebook.html(f"Warning: {warning}" for warning in self.answer.warnings)
        return notebook.html(self.parts()) + entry + warnings


class FitPresenter(_WithEntry[Fit]):
    """Shows a `Fit`."""

    def rows(self) -> list[dict[str, Any]]:
        fit = self.answer
        return [
            {"model": fit.model, "parameter": name, "estimate": estimate, "lower": lower, "upper": upper}
            for name, estimate, lower, upper in fit.estimates()
        ]

    def parts(self) -> list[Part]:
        """All that is shown but the entry for a study and the warnings."""
        fit = self.answer
        tables = [_estimates_table(fit), _ranking_table(fit)]
        if fit.check:
            tables.append(_check_table(fit.check))
        return [Heading(fit.title), fit.basis, *tables, fit.verdict]


class GroupedFitPresenter(_WithEntry[GroupedFit]):
    """Shows a `GroupedFit`."""

    def rows(self) -> list[dict[str, Any]]:
        return [{"group": name, **row} for name, fit in self.answer.groups.items() for row in fit.rows()]

    def parts(self) -> list[Part]:
        """All that is shown but the entry for a study and the warnings."""
        fits = self.answer
        level = next(iter(fits.groups.values())).level
        rows = [(name, *row) for name, fit in fits.groups.items() for row in _estimates_table(fit).rows]
        estimates = Table(f"Estimates, with {100 * level:g} % intervals", ("", "", "estimate", "lower", "upper"), rows)
        walls = [f"{name}. {fit.wall_text}" for name, fit in fits.groups.items() if fit.wall]
        return [Heading(fits.title), roles_text(fits.roles), _groups_table(fits), *walls, estimates]


def _groups_table(fits: GroupedFit) -> Table:
    """Each group's amount of data, its model, the next best by AIC and the outcome of its check."""
    counted = next(iter(fits.groups.values())).counts
    nouns = ["assets" if "assets" in counted else "units", "failures" if "failures" in counted else "steps"]
    rows: list[tuple[str, ...]] = []
    for name, fit in fits.groups.items():
        second = "".join(f"{each.model} (+{each.aic - fit.aic:.1f})" for each in fit.ranking[1:2])
        rows.append((name, *(f"{fit.counts[noun]:,}" for noun in nouns), fit.model, second, _outcome(fit.p_value)))
    for name, why in fits.unfitted.items():
        rows.append((name, *(f"{why['counts'][noun]:,}" for noun in nouns), "not fitted", "", ""))
    return Table("Groups", ("", *nouns, "model", "next by AIC", "check"), rows)


def _outcome(p_value: float | None) -> str:
    if p_value is None:
        return "none"
    return "misfit" if p_value < POOR_FIT else "no clear misfit"


def _estimates_table(fit: Fit) -> Table:
    title = f"Estimates, with {100 * fit.level:g} % intervals"
    rows = [(name, *("none" if math.isinf(x) else x for x in figures)) for name, *figures in fit.estimates()]
    return Table(title, ("", "estimate", "lower", "upper"), rows)


def _ranking_table(fit: Fit) -> Table:
    several = len(fit.ranking) > 1
    rows = []
    for candidate in fit.ranking:
        above_best = f"{candidate.aic - fit.aic:.2f}" if several else ""
        rows.append((candidate.model, f"{candidate.log_likelihood:.2f}", f"{candidate.aic:.2f}", above_best))
    title = "Models by AIC (within 2 of the best, the records hardly tell them apart)" if several else "Likelihood"
    return Table(title, ("", "log-likelihood", "AIC", "above the best"), rows)


def _check_table(check: Check) -> Table:
    counts = zip(check.groups, check.observed, check.expected, strict=True)
    rows = [(group, f"{observed:,.0f}", f"{expected:,.1f}") for group, observed, expected in counts]
    return Table(f"Check: {check.title}", ("", "observed", "expected"), rows)
