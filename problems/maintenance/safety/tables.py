"""A safety function's figures under the names of IEC 61508, and the standard's approximations beside them."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from wearwise.contracts.display import Table, figure
from wearwise.problems.maintenance.plant import Plant
from wearwise.problems.maintenance.safety.annex_b import MOST_EXPOSURE, VotedGroup, voted_group
from wearwise.problems.maintenance.safety.bands import BAND_TOPS, HIGH_DEMAND_TOPS, at_most, band, is_safety_function
from wearwise.records.tables.dialect import DAYS_IN, calendar_unit
from wearwise.spec.errors import listed
from wearwise.study.solution import Solution

Cell = str | float | None
Row = tuple[str, Cell, str]
NO_CERTIFICATION = (
    "A band is not a certification: it counts random hardware failures at the study's rates, and says nothing of "
    "architectural constraints or systematic capability."
)
_MOST_SUBSYSTEMS = 12


class _Pace(NamedTuple):
    """What turns a rate of the study into the one that is shown, and the unit of that."""

    factor: float
    unit: str
    hourly: bool


def safety_tables(plant: Plant, solution: Solution, units: Mapping[str, str]) -> list[Table]:
    """The tables of a safety function; none for any other plant."""
    if not is_safety_function(plant) or "unavailability" not in solution.metrics:
        return []
    pace = _pace(units)
    rows = [*_low_demand(solution), *_peak(solution), *_high_demand(solution, pace)]
    own = Table("The safety function", ("", "", ""), rows, NO_CERTIFICATION)
    groups = {name: voted_group(plant, name) for name in plant.subsystems or [plant.layout.top]}
    return [own, _beside_annex_b(plant, groups, solution, pace)] if any(groups.values()) else [own]


def _pace(units: Mapping[str, str]) -> _Pace:
    if known := calendar_unit(units.get("time")):
        return _Pace(1 / (24 * DAYS_IN[known]), "per hour", hourly=True)
    return _Pace(1.0, f"per {units.get('time', 'unit of time')}", hourly=False)


def _row(name: str, solution: Solution, metric: str, factor: float = 1.0, unit: str = "") -> Row:
    """A metric under another name. Where a simulation saw too few events, it is its upper bound."""
    if metric in solution.limits:
        return name, factor * solution.limits[metric], f"{unit} at most (a 95 % upper bound)".strip()
    error = solution.errors.get(metric)
    spread = f"± {figure(factor * error, 2)} " if error else ""
    if solution.method == "simulation" and not error:
        unit += " (the simulation saw none)" * (not solution.metrics[metric])
    return name, factor * solution.metrics[metric], (spread + unit).strip()


def _band_row(name: str, level: int, tops: Mapping[int, float], mode: str, simulated: bool) -> Row:
    extent = f"below {tops[level]:g}" if level else f"none, as SIL 1 needs less than {tops[1]:g}"
    return name, level, f"{mode}: {extent}{', 95 % sure' if simulated and level else ''}"


def _level(solution: Solution) -> int:
    """The low-demand band. The metric comes first, since one scenario's view of a solution may lack its bound."""
    return int(solution.metrics.get("sil", band(at_most(solution, "unavailability"))))


def _low_demand(solution: Solution) -> Iterator[Row]:
    pfd = solution.limits.get("unavailability", solution.metrics["unavailability"])
    yield _row("PFDavg", solution, "unavailability")
    yield _band_row("SIL band", _level(solution), BAND_TOPS, "low demand", solution.method == "simulation")
    if pfd:
        yield "risk reduction factor", 1 / pfd, "at least" if "unavailability" in solution.limits else "1 / PFDavg"


def _peak(solution: Solution) -> Iterator[Row]:
    if (peak := solution.metrics.get("peak_unavailability")) is None:
        yield "peak PFD", None, "the method that evaluates this design does not give it"
        return
    level, at_peak = _level(solution), band(peak)
    if not level:
        remark = ""
    elif at_peak >= level:
        remark = "stays within the band"
    else:
        remark = f"leaves the band, for that of SIL {at_peak}" if at_peak else "leaves the band, and lies in none"
    yield "peak PFD", peak, remark


def _high_demand(solution: Solution, pace: _Pace) -> Iterator[Row]:
    """PFH, and the rate of all losses where announced failures add to it."""
    if "hidden_failure_rate" not in solution.metrics:
        return
    simulated = solution.method == "simulation"
    most = pace.factor * at_most(solution, "hidden_failure_rate")
    yield _row("PFH", solution, "hidden_failure_rate", pace.factor, pace.unit)
    if not pace.hourly:
        yield "SIL band of PFH", None, "it needs a units.time that converts to hours"
    elif not most:
        yield (
            "SIL band of PFH",
            None,
            f"no hidden failure {'was seen to complete' if simulated else 'completes'} a loss",
        )
    else:
        yield _band_row("SIL band of PFH", band(most, HIGH_DEMAND_TOPS), HIGH_DEMAND_TOPS, "high demand", simulated)
    if solution.metrics["failure_rate"] > (1 + 1e-6) * solution.metrics["hidden_failure_rate"]:
        name, value, remark = _row("PFH with announced losses", solution, "failure_rate", pace.factor, pace.unit)
        level = band(pace.factor * at_most(solution, "failure_rate"), HIGH_DEMAND_TOPS)
        where = f" (SIL {level})" if level else " (no band)"
        yield name, value, f"{remark}{where * pace.hourly}, if these do not trip the plant"


def _beside_annex_b(plant: Plant, groups: Mapping[str, VotedGroup | None], solution: Solution, pace: _Pace) -> Table:
    """PFDavg for each plain group and, if all are plain, PFDavg and PFH for the function."""
    plain = {name: group for name, group in groups.items() if group}
    subsystems = solution.breakdown.get("subsystems", {})
    rows = []
    for name, group in list(plain.items())[:_MOST_SUBSYSTEMS] if plant.subsystems else ():
        ours = subsystems.get(name, {}).get("unavailability")
        rows.append(_beside(f"PFDavg of {name}", group.vote, ours, group.pfd))
        if len(plain) < len(groups):
            rows.append(_beside(f"PFH of {name} ({pace.unit})", group.vote, None, pace.factor * group.pfh))
    if len(plain) == len(groups):
        vote = "" if plant.subsystems else plain[plant.layout.top].vote
        pfd = sum(group.pfd for group in plain.values())
        pfh = sum(group.pfh for group in plain.values())
        our_pfh = _measured(solution, "hidden_failure_rate", pace.factor)
        rows.append(_beside("PFDavg", vote, _measured(solution, "unavailability"), pfd))
        rows.append(_beside(f"PFH ({pace.unit})", vote, our_pfh, pace.factor * pfh))
    others = [name for name in groups if name not in plain]
    left_out = [f"They do not describe {listed(others, most=4)}."] if others else []
    note = " ".join([*_differences(plant, plain, solution), *left_out])
    return Table("Beside the formulas of IEC 61508-6, annex B", ("", "vote", "ours", "annex B", "ratio"), rows, note)


def _measured(solution: Solution, metric: str, factor: float = 1.0) -> float | None:
    """A metric, unless a simulation could only bound it."""
    return factor * solution.metrics[metric] if metric in solution.metrics and metric not in solution.limits else None


def _beside(name: str, vote: str, ours: float | None, theirs: float) -> tuple[Cell, ...]:
    ratio = round(ours / theirs, 3) if ours and theirs else None
    return name, vote, ours, theirs, ratio


def _differences(plant: Plant, groups: Mapping[str, VotedGroup], solution: Solution) -> Iterator[str]:
    """Why our figures are not the standard's."""
    yield "The formulas keep only the first term in rate · interval, as if a failed channel could fail again."
    beyond = {name: group.exposure for name, group in groups.items() if group.exposure > MOST_EXPOSURE}
    if beyond:
        where = listed((f"{figure(exposure, 2)} for {name}" for name, exposure in beyond.items()), most=4)
        yield f"Rate · interval is {where}: above {MOST_EXPOSURE}, that is outside their range, so go by our figures."
    if blind_spots := list(_blind_spots(plant, list(groups.values()))):
        yield f"They also {listed(blind_spots)}."
    if solution.method == "simulation":
        yield "Ours are simulated, with the errors above."


def _blind_spots(plant: Plant, groups: list[VotedGroup]) -> Iterator[str]:
    """What else the formulas simplify in this plant."""
    units = [unit for group in groups for unit in group.units]
    calendars = [calendar for unit in units for calendar in plant.calendars_of(unit)]
    offsets = ({tuple(each.first_round for each in plant.calendars_of(unit)) for unit in g.units} for g in groups)
    if any(len(each) > 1 for each in offsets):
        yield "test all channels at once, which misses the gain from staggering"
    if any(group.tolerated and len(group.channel.layers) > 1 for group in groups):
        yield "merge partial and full tests into one mean down time"
    if any(_has_odd_intervals(group) for group in groups):
        yield "take each test's interval to divide the longer ones"
    if any(not group.tolerated and group.beta for group in groups):
        yield "count a common cause once for each channel in series"
    if any(calendar.duration != 0 for calendar in calendars):
        yield "leave out the downtime of tests"
    if any(unit.crew or unit.pool for unit in units):
        yield "leave out the wait for crews and spares"
    if plant.policy.horizon is not None:
        yield "average over whole intervals, where ours start new and end at the horizon"
    if plant.subsystems:
        yield "add up the subsystems, counting twice the time that two are down"


def _has_odd_intervals(group: VotedGroup) -> bool:
    """Whether the interval of a partial test does not divide that of the next better one."""
    ratios = (longer.interval / shorter.interval for shorter, longer in pairwise(group.channel.layers))
    return any(not math.isclose(ratio, round(ratio), rel_tol=1e-6) for ratio in ratios)
