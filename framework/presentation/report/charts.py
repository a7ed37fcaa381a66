"""The plots that any result can have, whatever its problem kind."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from wearwise.contracts.display import Plot, figure
from wearwise.presentation.labels import Labels
from wearwise.study.result import Result, Solution

MOST_BARS = 16


def short(name: str, most: int = 26) -> str:
    """The name, cut to so many characters."""
    return name if len(name) <= most else name[: most - 1] + "…"


def legend_below(axes: Any, title: str | None = None) -> None:
    """Put a legend of the labelled lines under the plot, and make the figure taller to hold it."""
    handles = [line for line in axes.get_lines() if not line.get_label().startswith("_child")]
    names = [short(line.get_label(), 40) for line in handles]
    columns = max(1, min(4, 64 // (max(map(len, names)) + 7)))
    axes.figure.legend(handles, names, loc="outside lower center", ncols=columns, title=title)
    axes.figure.set_figheight(axes.figure.get_figheight() + 0.2 * (len(names) // columns))


def bars(values: Mapping[str, tuple[float, float | None]], heading: str, marked: str | None, axes: Any) -> None:
    """A bar for each name, from its value and its standard error."""
    names = list(values)[:MOST_BARS]
    heights, errors = [values[name][0] for name in names], [values[name][1] or 0 for name in names]
    colours = ["C0" if marked in (name, None) else "#9fb0bd" for name in names]
    drawn = axes.barh(range(len(names)), heights, 0.6, xerr=errors if any(errors) else None, color=colours)
    axes.bar_label(drawn, [figure(height, 4) for height in heights], padding=4, fontsize=9)
    axes.set_yticks(range(len(names)), list(map(short, names)))
    axes.invert_yaxis()
    axes.margins(x=0.25)
    axes.locator_params(axis="x", nbins=5)
    axes.set_xlabel(heading)
    axes.figure.set_figheight(min(1.0 + 0.36 * len(names), 5))


def policies_plot(policies: Mapping[str, Solution], labels: Labels) -> Plot:
    """A bar for each policy's objective, with the first policy marked."""
    name = labels.objective_names()[0]
    values = {
        policy + " (infeasible)" * (not solution.feasible): (solution.objectives[0], solution.errors.get(name))
        for policy, solution in policies.items()
    }
    return Plot("Each policy at its own best", partial(bars, values, labels.heading(name), next(iter(values))))


def front_plots(
    fronts: Mapping[str, Sequence[Solution]], labels: Labels, knee: Solution | None = None
) -> Iterator[Plot]:
    """The named fronts, in a plot for each of the first six pairs of objectives."""
    names = labels.objective_names()

    def draw(across: int, up: int, axes: Any) -> None:
        for (name, front), marker in zip(list(fronts.items())[:10], itertools.cycle("os^vD"), strict=False):
            points = [(solution.objectives[across], solution.objectives[up]) for solution in front]
            axes.plot(*zip(*points, strict=True), marker, markersize=4, label=name)
        if knee:
            at = knee.objectives[across], knee.objectives[up]
            axes.plot(*at, "o", markersize=11, markerfacecolor="none", markeredgecolor="black", label="the knee")
        for index, set_scale in ((across, axes.set_xscale), (up, axes.set_yscale)):
            values = [solution.objectives[index] for front in fronts.values() for solution in front]
            if 0 < 100 * min(values) < max(values):
                set_scale("log")
        axes.set(xlabel=labels.heading(names[across]), ylabel=labels.heading(names[up]))
        axes.grid(color="0.92")
        legend_below(axes)

    for across, up in itertools.islice(itertools.combinations(range(len(names)), 2), 6):
        title = "The front" if len(names) == 2 else f"The front: {names[up]} against {names[across]}"
        yield Plot(title, partial(draw, across, up), "On a front, no design is better than another in every objective.")


def scenario_plot(best: Solution, labels: Labels) -> Plot | None:
    """A bar for each scenario's regret, or else for its objective; None without scenarios."""
    if best.regrets:
        regrets = {name: (own.regret, None) for name, own in sorted(best.regrets.items(), key=lambda x: -x[1].regret)}
        unit, caption = labels.unit("max_regret"), "What this design loses against the best one for each scenario."
        return Plot(
            "Regret by scenario", partial(bars, regrets, f"regret ({unit})" if unit else "regret", None), caption
        )
    wanted = [*labels.objective_names(), *best.metrics]
    name = next((n for n in wanted if all(n in metrics for metrics in best.scenarios.values())), None)
    if not best.scenarios or name is None:
        return None
    values = {s: (metrics[name], best.scenario_errors.get(s, {}).get(name)) for s, metrics in best.scenarios.items()}
    some = f"The first {MOST_BARS} of {len(values)}." if len(values) > MOST_BARS else ""
    return Plot(f"{name} by scenario", partial(bars, values, labels.heading(name), None), some)


def convergence_plot(result: Result, labels: Labels) -> Plot | None:
    """The best value against the number of evaluations; None unless one objective improved."""
    if len(result.history) < 2 or len(labels.objectives) != 1:
        return None

    def draw(axes: Any) -> None:
        counts, values = zip(
            *result.history, (max(result.evaluations, result.history[-1][0]), result.history[-1][1]), strict=True
        )
        axes.step(counts, values, where="post", label="best so far")
        sides = {"lower": result.bounds.lower, "upper": result.bounds.upper} if result.bounds else {}
        proved = {value: side for side, value in sides.items() if value is not None}
        for (value, side), colour in zip(proved.items(), ("C1", "C2"), strict=False):
            name = (
                "proved optimum" if len(proved) < len(sides) and None not in sides.values() else f"proved {side} bound"
            )
            axes.axhline(value, color=colour, linestyle="--", linewidth=1, label=name)
        if counts[-1] > 30 * max(counts[0], 1):
            axes.set_xscale("log")
        else:
            axes.locator_params(axis="x", integer=True)
        axes.set(xlabel="designs evaluated", ylabel=labels.heading(labels.objective_names()[0]))
        axes.grid(color="0.92")
        axes.legend()

    return Plot("Progress of the search", draw)
