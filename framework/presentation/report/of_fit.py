"""The page of a fit."""

import attrs

from wearwise.contracts.display import figure
from wearwise.presentation.report.page import Code, Headline, Page, Section
from wearwise.records.fitting.grouped import GroupedFit
from wearwise.records.fitting.result import Fit
from wearwise.records.tables.assignment import roles_text

_MOST_PLOTTED = 60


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


def page_of_groups(fits: GroupedFit) -> Page:
    """All the groups' estimates, and then each group's first plot, ranking and check."""
    sections = [Section.of("The groups", [roles_text(fits.roles), *fits.tables()])]
    for number, (name, fit) in enumerate(fits.groups.items()):
        plots = fit.plots()[:1] if number < _MOST_PLOTTED else []
        titled = [attrs.evolve(plot, title=f"{name}: {plot.title}") for plot in plots]
        summary = f"{fit.amount}. {fit.wall_text} {fit.verdict}"
        sections.append(Section.of(f"{name}: {fit.model}", [summary, *titled, *list(fit.tables())[1:]]))
    unplotted = f" The first {_MOST_PLOTTED} have a plot." if len(fits.groups) > _MOST_PLOTTED else ""
    return Page(
        sort="Fitted models",
        title=fits.title,
        lead=f"{len(fits.groups):,} of the {len(fits.groups) + len(fits.unfitted):,} groups have a fit.{unplotted}",
        sections=sections,
        warnings=fits.warnings,
        source=Section("For the study file", [Code(fits.to_yaml())]),
    )
