"""The page of a fit."""

from wearwise.contracts.display import figure
from wearwise.presentation.report.page import Code, Headline, Page, Section
from wearwise.records.fitting.result import Fit


def page(fit: Fit) -> Page:
    """The estimates with their intervals, the check, and the entry for a study."""
    interval = f"{100 * fit.level:g} % interval"
    headlines = [
        Headline(
            row["parameter"],
            figure(row["estimate"], 4),
            f"{interval}: {figure(row['lower'], 3)} to {figure(row['upper'], 3)}",
        )
        for row in fit.rows()
    ]
    chosen = f"This model has the lowest AIC of the {len(fit.ranking)} that apply. " if len(fit.ranking) > 1 else ""
    return Page(
        sort="Fitted model",
        title=fit.title,
        lead=chosen + fit.verdict,
        headlines=headlines if len(headlines) <= 4 else (),
        sections=[
            Section.of("The records and the fit", [fit.basis, *fit.plots()]),
            Section.of("The estimate", fit.tables()),
        ],
        warnings=fit.warnings,
        source=Section("For the study file", [Code(fit.to_yaml())]),
    )
