"""The rules of a maintenance policy: what is done, given what is known.

They stand here once, for the compiled simulator, the second simulator and `advise`. So each is plain arithmetic, which
numba compiles for single numbers and NumPy applies to arrays, and none calls another.
"""

from typing import Any

NO_JOB, PREVENTIVE_JOB, CORRECTIVE_JOB = range(3)
JOB_SORTS = 3
NO_READING = -1e300
"""The reading of a unit that shows none, which is below every threshold."""
SAME_INSTANT = 1e-12
"""Times that are this close, as a share of themselves, are one instant."""


def is_due(time: Any, now: Any) -> Any:
    """Whether something that is set for a time happens in the present instant, or is overdue."""
    return time <= now * (1 + SAME_INSTANT)


def job_at_age(failed: Any) -> Any:
    """The job for a unit that has reached an age limit. It is corrective if the unit turns out to have failed."""
    return PREVENTIVE_JOB + failed * (CORRECTIVE_JOB - PREVENTIVE_JOB)


def job_after_reading(failed: Any, reading: Any, threshold: Any, residual: Any) -> Any:
    """The job for a unit that has been inspected.

    It is replaced if it has failed, or if a partial repair would leave its reading at the threshold. Otherwise it gets
    preventive work from the threshold on.
    """
    replaced = failed | ((residual > 0) & (residual * reading >= threshold))
    return (failed | (reading >= threshold)) * (PREVENTIVE_JOB + replaced * (CORRECTIVE_JOB - PREVENTIVE_JOB))


def residual_when_due(failed: Any, residual: Any, repair_residual: Any) -> Any:
    """What work that is due by age or by the calendar leaves. If it finds a failure, the smaller of the two."""
    repaired = failed & (repair_residual < residual)
    return repaired * repair_residual + (1 - repaired) * residual


def residual_after_reading(failed: Any, job: Any, residual: Any, repair_residual: Any) -> Any:
    """What the job of `job_after_reading` leaves. One that replaces a working unit leaves nothing."""
    return failed * repair_residual + (job == PREVENTIVE_JOB) * residual


def job_at_opportunity(reading: Any, opportunistic: Any) -> Any:
    """The job for a unit whose reading calls for none by itself, while another unit is maintained."""
    return (reading >= opportunistic) * PREVENTIVE_JOB


def is_partial(job: Any, read: Any, residual: Any) -> Any:
    """Whether a job leaves the age and a share of the wear. Only preventive work after a reading can."""
    return (job == PREVENTIVE_JOB) & read & (residual > 0)


def inspection_charge(cost: Any, waived_on_repair: Any, job: Any) -> Any:
    """What is paid for inspecting one unit."""
    return cost - cost * (waived_on_repair & (job != NO_JOB))


def stage_after(rounds: Any, stage_ends: Any, first: int, last: int) -> Any:
    """The stage that follows so many rounds. The stages before the last end at `stage_ends[first:last]` rounds."""
    stage = 0 * rounds
    for place in range(first, last):
        stage = stage + (rounds >= stage_ends[place])
    return stage


def wear_ratio(reading: Any, threshold: Any) -> Any:
    """A reading as a share of its threshold, which is above 0, clipped to lie from 0 to 1."""
    ratio = (reading > 0) * reading / threshold
    return (ratio >= 1) + (ratio < 1) * ratio


def next_interval(initial: Any, shrink: Any, exponent: Any, worst_ratio: Any) -> Any:
    """The time to the next round, from the largest `wear_ratio` after maintenance (Zhang, Hao et al. 2023)."""
    return initial * (1 - shrink * worst_ratio**exponent)


def schedule_restarts(renewed_units: Any, all_units: Any, fixed_calendar: bool) -> Any:
    """Whether the schedule and the stages begin again after a visit."""
    return (renewed_units == all_units) & (not fixed_calendar)
