"""What the sections of a maintenance breakdown mean, and how they are shown and checked."""

from wearwise.contracts.unbound_kind import BreakdownSection, Metric

_WAITING = {
    "mean_wait": Metric("How long a job waits.", "{time}"),
    "mean_queue": Metric("How many jobs wait."),
    "job_rate": Metric("How often a job arrives.", "per {time}"),
}
_PRODUCTION = Metric("The share of the demand that is met.", share=True)

SECTIONS = {
    "subsystems": BreakdownSection(
        title="Subsystems",
        row="subsystem",
        figures={
            "unavailability": Metric("The share of the time that it is down: its own PFDavg.", share=True),
            "share": Metric("Its part in the sum of the subsystems' unavailabilities.", share=True),
        },
        worst_by=("share",),
        plotted=("share",),
        rests_on={"unavailability": "metrics.unavailability", "share": "metrics.unavailability"},
    ),
    "components": BreakdownSection(
        title="Components",
        row="component",
        figures={
            "failure_rate": Metric("How often it fails.", "per {time}"),
            "unavailability": Metric("The share of the time that it is failed or in maintenance.", share=True),
            "cost_rate": Metric("What its inspections and its jobs cost.", "{cost}/{time}"),
            "downtime_share": Metric(
                "The share of the system's downtime in which it is failed, in maintenance or degraded. Where it takes "
                "two to stop the system, both count.",
                share=True,
            ),
        },
        worst_by=("downtime_share", "cost_rate"),
        plotted=("downtime_share", "cost_rate"),
        rests_on={"unavailability": "failure_rate", "cost_rate": "failure_rate", "downtime_share": "failure_rate"},
    ),
    "crews": BreakdownSection(
        title="Crews",
        row="crew",
        figures={"utilisation": Metric("The share of the members' time that they work.", share=True), **_WAITING},
        brief=("utilisation", "mean_wait"),
        rests_on={"utilisation": "job_rate"},
    ),
    "spares": BreakdownSection(
        title="Spares",
        row="pool",
        figures={
            "fill_rate": Metric("The share of the jobs that get a part at once.", share=True),
            **_WAITING,
            "mean_stock": Metric("How many parts are on the shelf."),
        },
        brief=("fill_rate", "mean_wait", "mean_stock"),
        rests_on={"mean_stock": "job_rate"},
    ),
    "periods": BreakdownSection(
        title="Periods",
        row="period",
        figures={
            "end": Metric("When it ends.", "{time}"),
            "cost": Metric("All the costs in each period, undiscounted.", "{cost}"),
            "unavailability": Metric("The share of each period that the system is down.", share=True),
            "production_availability": _PRODUCTION,
        },
        along="end",
        peaks=("cost", "unavailability"),
        plotted=("cost", "production_availability"),
        rests_on={
            "cost": "metrics.total_cost",
            "unavailability": "metrics.unavailability",
            "production_availability": "metrics.production_availability",
        },
    ),
    "percentiles": BreakdownSection(
        title="Percentiles over the horizon",
        row="percentile",
        figures={
            "total_cost": Metric("The cost up to the horizon, undiscounted.", "{cost}"),
            "production_availability": _PRODUCTION,
        },
        percentiles=True,
        plotted=("total_cost", "production_availability"),
    ),
}
