"""A fit, set out for an engineer to read."""

from html import escape
from typing import Any

from wearwise.contracts.display import Heading, Part, Table
from wearwise.contracts.fitting import Check
from wearwise.presentation import notebook
from wearwise.presentation.presenter import BasePresenter, warnings_text
from wearwise.presentation.text import harmless, render
from wearwise.records.fitting.result import Fit


class FitPresenter(BasePresenter[Fit]):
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

    def text(self) -> str:
        entry = "\n".join(map(harmless, self.answer.to_yaml().split("\n")))
        warnings = render([warnings_text(self.answer.warnings)])
        return "\n\n".join(filter(None, [super().text(), f"# For the study file\n{entry}", warnings]))

    def html(self) -> str:
        entry = f'<pre class="tex2jax_ignore mathjax_ignore">{escape(self.answer.to_yaml())}</pre>'
        warnings = notebook.html(f"Warning: {warning}" for warning in self.answer.warnings)
        return super().html() + entry + warnings


def _estimates_table(fit: Fit) -> Table:
    title = f"Estimates, with {100 * fit.level:g} % intervals"
    return Table(title, ("", "estimate", "lower", "upper"), list(fit.estimates()))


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
