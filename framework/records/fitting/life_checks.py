"""How well a lifetime model fits its lives: a count of failures by age, and plots against estimates with no model."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from wearwise.contracts.display import Plot, figure
from wearwise.contracts.fitting import Array, Check, Hazard, Values
from wearwise.records.fitting.lives import BoundedLives
from wearwise.records.fitting.risk_sets import RiskSets
from wearwise.records.fitting.turnbull import turnbull

Exposure = Callable[[Array], Array]
_MOST_POINTS = 400
_PERCENTS = np.array([1e-4, 1e-3, 0.01, 0.1, 0.3, 1, 3, 10, 30, 63, 90, 99, 99.99])


def check(risks: RiskSets, hazard: Hazard, values: Values) -> Check:
    """The failures in bands of age, in each of which the model expects about as many."""
    ages, failures = risks.ages, risks.failing.sum()
    expected = risks.at_risk * np.diff(hazard.cumulative(values, risks.log_ages), prepend=0)
    groups = min(max(int(failures) // 8, 2), 8)
    cuts = np.searchsorted(np.cumsum(expected), expected.sum() * np.arange(1, groups) / groups)
    firsts = np.unique([0, *(cuts[cuts < len(ages) - 1] + 1)])
    edges = [0, *ages[firsts[1:] - 1], ages[-1]]
    return Check(
        title="failures by age",
        groups=[f"{figure(edges[n], 4)} to {figure(edges[n + 1], 4)}" for n in range(len(firsts))],
        observed=np.add.reduceat(risks.failing, firsts).tolist(),
        expected=np.add.reduceat(expected, firsts).tolist(),
        degrees=len(firsts) - len(values) if failures >= 10 else 0,
    )


def plots(risks: RiskSets, hazard: Hazard, values: Values) -> Iterator[Plot]:
    """The fitted law beside the estimates of Kaplan and Meier (1958), and of Nelson (1972) and Aalen (1978)."""
    failing = risks.failing > 0
    if not failing.any():
        return
    ages, oldest = risks.ages[failing], float(risks.ages[-1])
    hazards = risks.failing[failing] / risks.at_risk[failing]
    failed = 1 - np.cumprod(1 - hazards)
    fitted = _exposure_from(risks.earliest, hazard, values)
    some = _some(len(ages))

    def draw_survival(axes: Any) -> None:
        surviving = 1 - failed[some]
        times = np.linspace(risks.earliest, oldest, 201)[1:]
        steps = [risks.earliest, *ages[some], oldest], [1, *surviving, surviving[-1]]
        axes.step(*steps, where="post", color="0.35", linewidth=1, label="records (Kaplan–Meier)")
        axes.plot(times, np.exp(-fitted(times)), linewidth=2, label="fitted")
        axes.set(xlabel=risks.label, ylabel="share that still works")
        axes.legend(loc="lower left")

    def draw_hazard(axes: Any) -> None:
        times = np.geomspace(ages[ages > 0].min(initial=oldest), oldest, 100)
        points = ages[some], np.cumsum(hazards)[some]
        axes.loglog(*points, "o", color="0.35", markersize=3, label="records (Nelson–Aalen)")
        axes.loglog(times, fitted(times), linewidth=2, label="fitted")
        axes.set(xlabel=risks.label, ylabel="cumulative hazard")
        axes.legend(loc="upper left")

    middles = failed - np.diff(failed, prepend=0) / 2
    yield _probability_plot("Kaplan–Meier", risks.label, ages, middles, oldest, fitted, risks.earliest)
    yield Plot("Survival", draw_survival, _given(risks.earliest))
    yield Plot("Hazard plot", draw_hazard, "On these axes a Weibull law is a straight line, whose slope is its shape.")


def bounded_plots(lives: BoundedLives, hazard: Hazard, values: Values) -> Iterator[Plot]:
    """The fitted law beside the estimate of Turnbull (1976)."""
    earliest, oldest = float(lives.entry.min()), float(lives.upper.max())
    fitted = _exposure_from(earliest, hazard, values)
    yield _probability_plot("Turnbull", lives.time_label, *turnbull(lives), oldest, fitted, earliest)


def _some(size: int) -> np.ndarray:
    """Places to draw, which are closer among the first, as the plots' axes are logarithmic."""
    even, early = np.linspace(1, size, _MOST_POINTS), np.geomspace(1, max(size, 1), _MOST_POINTS // 4)
    return np.unique(np.append(even, early).round().astype(int) - 1)[:size]


def _exposure_from(earliest: float, hazard: Hazard, values: Values) -> Exposure:
    """The fitted cumulative hazard, counted from the earliest age under watch."""
    before = hazard.cumulative(values, np.log([earliest])) if earliest else 0
    return lambda times: hazard.cumulative(values, np.log(times)) - before


def _given(earliest: float) -> str:
    return f"Of the units that reach {figure(earliest, 4)}, the earliest age under watch." if earliest else ""


def _probability_plot(
    estimate: str, label: str, ages: Array, failed: Array, oldest: float, fitted: Exposure, earliest: float
) -> Plot:
    """On Weibull paper: the logarithm of the cumulative hazard, labelled as the share failed, over that of the age."""
    inside = (ages > 0) & (failed > 0) & (failed < 1 - 1e-9)
    some = np.flatnonzero(inside)[_some(int(inside.sum()))] if inside.any() else inside

    def draw(axes: Any) -> None:
        times = np.geomspace(max(0.8 * ages[some].min(initial=oldest), 1.001 * earliest), oldest, 100)
        axes.loglog(
            ages[some], -np.log1p(-failed[some]), "o", color="0.35", markersize=4, label=f"records ({estimate})"
        )
        axes.loglog(times, np.clip(fitted(times), 1e-9, 20), linewidth=2, label="fitted")
        limits = axes.get_ylim()
        axes.set_yticks(-np.log1p(-_PERCENTS / 100), [f"{percent:g}" for percent in _PERCENTS])
        axes.set_yticks([], minor=True)
        axes.set(xlabel=label, ylabel="failed (%)", ylim=limits)
        axes.legend(loc="upper left")

    caption = f"The points should follow the line, which is straight for a Weibull law. {_given(earliest)}"
    return Plot("Probability plot", draw, caption.strip())
