"""What the compiled simulator works on: the `MODEL` of a plant, and the `PATH` that holds all that changes.

A source is anything with a next event. The units come first, then the shocks and common causes, then the queues
(the crews and the pools of spares), and last the calendars.
A node is anything with a performance. The units come first, then the blocks, each after its members.
A field whose name starts with `first_` is a place in another section, such as the model's `numbers` or `links`.
"""

from typing import Any

import numpy as np

from wearwise.problems.maintenance.simulation.kernel.packing import Section

# A unit's dynamics. Those from GAMMA on are wear.
LIFETIME, CHAIN, GAMMA, WIENER, INVERSE_GAUSSIAN, OTHER_WEAR = range(6)
WORKING, FAILED, IN_REPAIR = range(3)  # a unit's status
SERVED, RENEWED = 1, 2  # what work has done to a unit in the present instant
CONSTANT, EXPONENTIAL, WEIBULL, LOGNORMAL, GAMMA_LAW, NORMAL, UNIFORM, TABULATED = range(8)  # a law's family
# A block's form. A counted one only tells whether enough members meet the demand; a ranked one has its performance.
COUNTED, RANKED, SUMMED, OTHER_RULE = range(4)
FINE, ENDLESS, PLUGIN_FAILED, TOO_OLD, TOO_MANY_ORDERS = range(5)  # a path's fault
WARM_UP, FIRST_HALF, SECOND_HALF, OVER = range(4)  # a path's period
NONE = -1  # in place of a number of a unit, a calendar, a test, a queue, a group or a table
DIAGNOSED = -1.0  # in place of the depth of a failure
READ, TEST_OVER = 1, 2  # how a unit has come to be read in the present instant

LAW_TABLE_SIZE, LAW_TABLE_REACH = 16385, 36.0  # a tabulated law has its quantiles at evenly spaced log-odds
PACE_TABLE_SIZE, PACE_TABLE_REACH = 8193, 8.0  # a spread has its paces at evenly spaced normal scores

REAL, WHOLE, BITS = np.float64, np.int64, np.uint64


def record(**fields: Any) -> np.dtype[np.void]:
    """The type of a record with these fields."""
    return np.dtype(list(fields.items()), align=True)


PLANT = record(
    units=WHOLE,
    groups=WHOLE,
    queues=WHOLE,
    first_queue=WHOLE,  # among the sources
    first_calendar=WHOLE,  # likewise
    sources=WHOLE,
    leaves=WHOLE,  # of the queue's tree
    top=WHOLE,  # the node whose performance is the system's
    least_performance=REAL,  # that meets the demand
    has_opportunities=WHOLE,
    full_production=REAL,  # 0 where the production that is lost is taken to be the downtime
    least_full=REAL,  # the least performance that counts as that
    # For a unit of time: with the system down, with no production, and for all the crews.
    downtime_cost=REAL,
    shortfall_cost=REAL,
    crew_cost=REAL,
    discount_rate=REAL,
    annuity=REAL,  # 0 where nothing is discounted
    periods=WHOLE,  # of the horizon; 0 in the long run
    period_length=REAL,
    first_subsystem=WHOLE,  # in `links`
    subsystems=WHOLE,
)
UNIT = record(
    dynamics=WHOLE,
    capacity=REAL,
    hidden=WHOLE,  # whether its failures are
    life_law=WHOLE,
    # For the life beyond an age, `numbers` has so many ages and then their cumulative hazards.
    hazards=WHOLE,
    first_hazard=WHOLE,
    may_never_fail=WHOLE,
    starting_age=REAL,
    first_start=WHOLE,  # a chain's cumulative chances at that age
    # A chain has in `numbers` each state's performance and rate of leaving, and its cumulative chances of jumps.
    states=WHOLE,
    first_level=WHOLE,
    first_leaving=WHOLE,
    first_jump=WHOLE,
    # Wear runs on the clock age^time_exponent. In a unit of that, it grows by `pace` with a `variance`.
    pace=REAL,
    variance=REAL,
    time_exponent=REAL,
    activity=REAL,  # pace² / variance
    jump_scale=REAL,  # variance / pace
    failure_level=REAL,
    stride=REAL,  # how far its wear is drawn ahead when nothing else sets a time
    wear_table=WHOLE,
    threshold=REAL,
    opportunistic=REAL,
    age_limit=REAL,
    opportunistic_age=REAL,
    every=REAL,
    residual=REAL,
    age_residual=REAL,
    repair_residual=REAL,
    crew=WHOLE,  # among the queues
    pool=WHOLE,  # likewise
    group=WHOLE,
    starts_waiting=WHOLE,
    first_work=WHOLE,  # its preventive work, which its corrective work follows
    first_calendar=WHOLE,  # in `links`, the sources that are its calendars
    calendars=WHOLE,
    own_test=WHOLE,  # by which it is read at an opportunity
    diagnosed=REAL,  # the share of its own failures that are
    has_spread=WHOLE,
    first_pace_factor=WHOLE,  # the table of its units' paces, as multiples of `pace`
)
WORK = record(cost=REAL, setup_cost=REAL, duration_law=WHOLE, priority=REAL)
GROUP = record(active=WHOLE, dormancy=REAL, start_failure=REAL, first_member=WHOLE, members=WHOLE)  # in standby
# A crew or a pool. Its size is its members or its stock.
QUEUE = record(
    is_pool=WHOLE,
    size=WHOLE,
    holding_cost=REAL,
    lead_time_law=WHOLE,
    first_delivery=WHOLE,  # in the path's `deliveries`
    most_on_order=WHOLE,
)
LAW = record(
    family=WHOLE,
    location=REAL,
    scale=REAL,
    shape=REAL,
    inverse_shape=REAL,
    first_quantile=WHOLE,
)
# A shock or a common cause. Its members are in `links`; a shock has their weights and cumulative shares in `numbers`.
STRIKE = record(
    is_shock=WHOLE,
    rate=REAL,
    damage_law=WHOLE,
    members=WHOLE,
    first_member=WHOLE,
    first_weight=WHOLE,
    first_share=WHOLE,
    first_diagnosed=WHOLE,  # in `links`, whether a common cause is diagnosed in each member
)
CALENDAR = record(
    first_round=REAL,
    interval=REAL,
    shrink=REAL,
    exponent=REAL,
    round_cost=REAL,
    waived_on_repair=WHOLE,
    fixed=WHOLE,
    first_stage_end=WHOLE,
    stage_ends=WHOLE,
    first_test=WHOLE,
    tests=WHOLE,
    coverage=REAL,
    takes_time=WHOLE,
    duration_law=WHOLE,
)
# One unit on one calendar. It has a check for each stage, and a chain's check has cumulative chances of readings.
TEST = record(unit=WHOLE, calendar=WHOLE, first_check=WHOLE)
CHECK = record(cost=REAL, noise=REAL, first_confusion=WHOLE)
NODE = record(form=WHOLE, rank=WHOLE, first_member=WHOLE, members=WHOLE, first_parent=WHOLE, parents=WHOLE)
# A plugin's wear, as `tabulation.WearTable` describes it.
WEAR_TABLE = record(
    life=REAL,
    times=WHOLE,  # 0 where the clock is the time
    first_clock=WHOLE,
    ages=WHOLE,
    age_step=REAL,
    spans=WHOLE,
    first_quantile=WHOLE,
)

MODEL = {
    "plant": Section(PLANT, single=True),
    "units": Section(UNIT),
    "works": Section(WORK),
    "groups": Section(GROUP),
    "queues": Section(QUEUE),
    "laws": Section(LAW),
    "strikes": Section(STRIKE),
    "calendars": Section(CALENDAR),
    "tests": Section(TEST),
    "checks": Section(CHECK),
    "nodes": Section(NODE),
    "wear_tables": Section(WEAR_TABLE),
    "numbers": Section(np.dtype(REAL)),
    "links": Section(np.dtype(WHOLE)),
}

RUN = record(
    seed=BITS,
    warm_up=REAL,
    window=REAL,  # infinite for one renewal cycle
    most_events=WHOLE,  # in one path
    callback=WHOLE,  # the address of the function that asks Python
    slot=WHOLE,  # which of several paths it is, for that function
    keeps_accounts=WHOLE,
    dates_costs=WHOLE,  # whether it matters when a cost falls
    under_way=WHOLE,  # whether the path has begun and is not over
    fault=WHOLE,
    now=REAL,
    period=WHOLE,
    down=WHOLE,  # whether the system is
    shortfall=REAL,  # the share of the production that is being lost
    holding_cost=REAL,  # of all the shelves, for a unit of time
    present_value=REAL,  # of all the costs since time 0
    # The lengths of the lists of those names. That of `listed` is `jobs`.
    touched=WHOLE,
    stale=WHOLE,
    jobs=WHOLE,
    listed_queues=WHOLE,
    short_groups=WHOLE,
    rounds_due=WHOLE,
    returning=WHOLE,  # whether any unit is
    turns=WHOLE,  # the last that was given to a job which comes after the others of its instant
    # Of the visit in this instant.
    setup_cost=REAL,
    renewed=WHOLE,
    last_back=REAL,
    events=WHOLE,  # in this path and those before it
    event_limit=WHOLE,
    hidden_change=WHOLE,  # whether a unit has failed or changed unseen in this instant
    # Whoever takes a path instant by instant may decide how the next failure or jump turns out, and have the first
    # calls of one standby group fail. `failed_starts` counts those of that group which fail, forced or not.
    steered=WHOLE,
    steered_state=WHOLE,
    steered_depth=REAL,
    steered_group=WHOLE,
    starts_to_fail=WHOLE,
    failed_starts=WHOLE,
)
# A source's random numbers start afresh from its `key` for each life, so that designs share them.
# The fields that only an extended model uses come last, so that they stay out of the processor's caches.
UNIT_STATE = record(
    stream=BITS,
    reading_stream=BITS,
    key=BITS,
    lives=WHOLE,
    status=WHOLE,
    state=WHOLE,  # of a chain
    age=REAL,
    age_time=REAL,  # at which it has that age
    changes_at=REAL,  # when it next fails or jumps by itself
    changes_age=REAL,  # its age then, unless it wears
    failed_age=REAL,
    wear=REAL,
    wear_time=REAL,  # at which it has that wear
    wear_ahead=REAL,
    ahead_time=REAL,  # at which it will have that, unless something comes between
    job=WHOLE,  # from its order to its start
    residual=REAL,  # that the job leaves
    back_at=REAL,  # when the job ends
    # These last for one instant.
    touched=WHOLE,
    listed=WHOLE,
    served=WHOLE,  # whether a job has started
    read=WHOLE,
    reading=REAL,
    charge=REAL,  # for that reading
    charge_waived=WHOLE,  # if a job follows
    # Its cycles, from which the warm-up is chosen.
    cycles=WHOLE,
    cycle_began=REAL,
    cycle_squares=REAL,
    # Its jobs after the warm-up, in this path and those before it.
    preventive_jobs=WHOLE,
    corrective_jobs=WHOLE,
    # Its condition, as the accounts last noted it.
    out=WHOLE,
    impaired=WHOLE,
    # Its job while that waits.
    arrived_at=REAL,
    turn=WHOLE,  # among the jobs that arrived in that instant
    priority=REAL,
    has_part=WHOLE,
    met_crew=WHOLE,  # whether it has been counted among its crew's arrivals
    queue=WHOLE,  # in whose line it waits
    joined_at=REAL,
    before=WHOLE,  # its neighbours in that line
    behind=WHOLE,
    service_at=REAL,  # the next multiple of `every`
    # In a standby group.
    waiting=WHOLE,  # whether it does not run
    keeps_place=WHOLE,  # whether its job leaves it running or waiting as it was
    returning=WHOLE,  # whether it is such a member, is back from it in this instant, and has yet to be given its place
    pace=REAL,  # at which it ages
    slowness=REAL,  # 1 / pace
    depth=REAL,  # of its failure
    # A test that takes time, while it is under way.
    test=WHOLE,
    check=WHOLE,
    test_ends=REAL,
    pace_factor=REAL,  # its own pace of wear, as a multiple of its model's
    # For whoever would give its last job or test another duration: their laws, and whether the job skips `every`.
    job_law=WHOLE,
    test_law=WHOLE,
    skips_services=WHOLE,
)
STRIKE_STATE = record(stream=BITS, key=BITS, strikes=WHOLE, measured_strikes=WHOLE)
GROUP_STATE = record(stream=BITS, running=WHOLE, listed=WHOLE)
QUEUE_STATE = record(
    stream=BITS,
    key=BITS,
    free=WHOLE,  # idle members, or parts on the shelf
    head=WHOLE,
    tail=WHOLE,
    length=WHOLE,
    listed=WHOLE,
    orders=WHOLE,  # so far
    on_order=WHOLE,
)
CALENDAR_STATE = record(due=WHOLE, rounds=WHOLE, stage=WHOLE, origin=REAL)
NODE_STATE = record(
    performance=REAL,
    total=REAL,  # of a summed block's members
    count=WHOLE,  # of a counted block's members that meet the demand, or of another block's that work
    pivot=REAL,  # a ranked block's last performance above 0
    above=WHOLE,  # its members that perform above that
    reaching=WHOLE,  # and at that or above
    stale=WHOLE,
)

PATH = {
    "run": Section(RUN, single=True),
    "units": Section(UNIT_STATE),
    "strikes": Section(STRIKE_STATE),
    "groups": Section(GROUP_STATE),
    "queues": Section(QUEUE_STATE),
    "calendars": Section(CALENDAR_STATE),
    "nodes": Section(NODE_STATE),
    "times": Section(np.dtype(REAL)),  # of each source's next event
    "tree": Section(np.dtype(WHOLE)),  # a tournament over those times
    "touched": Section(np.dtype(WHOLE)),  # the units that await the end of this instant
    "stale": Section(np.dtype(WHOLE)),  # a heap of the blocks whose members have changed
    "listed": Section(np.dtype(WHOLE)),  # the units whose jobs the visit sees to
    "listed_queues": Section(np.dtype(WHOLE)),  # those that may be able to serve a job
    "short_groups": Section(np.dtype(WHOLE)),  # the standby groups in which a member has stopped
    "deliveries": Section(np.dtype(REAL)),  # for each pool, a heap of the times at which its parts arrive
    "accounts": Section(np.dtype(REAL)),
    "period_ends": Section(np.dtype(REAL)),
    "ledger": Section(np.dtype(REAL)),  # the tallies of each period in turn
}
