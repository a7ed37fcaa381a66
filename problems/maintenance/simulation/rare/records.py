"""What splitting works on: the `GUIDE` to a plant, the `BRANCH` that goes with each path, and one `WORKSPACE`.

A source is a unit or a common cause, numbered as in the kernel. An outcome is one way in which its next event can go.
A condition is a unit's state while it works, or else a known failure, or a hidden one in a band of depths.
A risk is the chance that a unit or a block is below some performance, at each of the guide's times from now on.
The risks of the units are the inputs of the gates. A field that starts with `first_` is a place in another section.
"""

import numpy as np

from wearwise.problems.maintenance.simulation.kernel.packing import Section
from wearwise.problems.maintenance.simulation.kernel.records import BITS, REAL, WHOLE, record

MOST_LEVELS = 100  # so the least weight is 2^−100
MOST_FAILED_STARTS = 4  # that are forced in one instant
# How far a branch is on the way from one instant to the next.
STATES_TO_START_IN, JOBS_TO_LENGTHEN, PLANNING, FAILURES_TO_FORCE, STARTS_TO_FORCE, READY = range(6)
# The bands of a duration's tail: the chance 2^−bits of reaching the first, and each one's width in bits.
FIRST_BAND_BITS, BAND_BITS, TIMES_IN_A_BIT = 8, 4, 8

# A worth is what something is expected to add, in shares that one branch should bring. The `per_` fields give those.
AIM = record(
    times=WHOLE,
    units=WHOLE,
    sources=WHOLE,
    inputs=WHOLE,
    gates=WHOLE,
    top=WHOLE,  # the risk of the system's being down
    queues=WHOLE,
    calendars_stop_units=WHOLE,
    calendars_restart=WHOLE,
    longest_stretch=REAL,
    per_downtime=REAL,
    per_failure=REAL,
    per_hidden_failure=REAL,
    per_cost=REAL,
    per_present_value=REAL,
    most_branches=REAL,  # to expect from the trunk in one stretch
    spared_levels=WHOLE,  # each band of a duration gets one branch for 2 to this power of draws
    start_share=REAL,  # the branches for each unlikely state of a unit at its starting age
    step_work=WHOLE,  # the events of the kernel that take as long as one step of a branch
)
TIME = record(ahead=REAL, span=REAL)  # a time from now, and the span that it stands for in an integral
UNIT_GUIDE = record(
    first_input=WHOLE,
    inputs=WHOLE,
    first_risk=WHOLE,  # in `numbers`, by condition, input and time
    known=WHOLE,  # the condition of a known failure, which those of the bands follow
    first_band=WHOLE,  # in `numbers`, the greatest depth of each
    nominal_rate=REAL,  # at which the risks of a unit that ages were worked out; 0 for any other
    own_span=REAL,  # over which its present failure rate is averaged
    outage=REAL,  # after a known failure
    rate=REAL,  # its failures in a unit of time, roughly
    own_rate=REAL,  # and exactly, without the common causes, if that is constant
    crew=WHOLE,  # among the guide's queues
    pool=WHOLE,
    holds_crew=WHOLE,  # whether its jobs are among the long ones
)
# A crew or a pool that can keep a job waiting for long. `numbers` has the chance of that, by the number taken and time.
QUEUE_GUIDE = record(source=WHOLE, size=WHOLE, wait=REAL, first_shortage=WHOLE)
# In `links`: where each state's outcomes begin; the units that it strikes; those whose risks it changes; their gates.
SOURCE = record(
    first_range=WHOLE,
    first_struck=WHOLE,
    struck=WHOLE,
    first_changed=WHOLE,
    changed=WHOLE,
    first_gate=WHOLE,
    gates=WHOLE,
    like_previous=WHOLE,  # whether it matters just as the source before it does
)
# `least_worth` sees to it that every outcome is tried, whatever the guide thinks of it.
OUTCOME = record(state=WHOLE, depth=REAL, chance=REAL, cost=REAL, least_worth=REAL)
# A gate is down once its members have lost `margin` together. A member's steps each include those before.
GATE = record(margin=WHOLE, first_step=WHOLE, steps=WHOLE)
STEP = record(risk=WHOLE, loss=WHOLE, is_last=WHOLE)
TAIL = record(bands=WHOLE, above_0=REAL, first_time=WHOLE, times=WHOLE)  # of one of the kernel's laws

GUIDE = {
    "aim": Section(AIM, single=True),
    "times": Section(TIME),
    "units": Section(UNIT_GUIDE),
    "queues": Section(QUEUE_GUIDE),
    "sources": Section(SOURCE),
    "outcomes": Section(OUTCOME),
    "gates": Section(GATE),
    "steps": Section(STEP),
    "tails": Section(TAIL),
    "lifts": Section(np.dtype(WHOLE)),  # for each standby group, the levels that a failure to start adds
    "numbers": Section(np.dtype(REAL)),
    "links": Section(np.dtype(WHOLE)),
}

# A branch counts 2^−level, and ends when its level falls below that of its `birth`. The trunk's birth is 0.
PLACE = record(
    stream=BITS,
    level=WHOLE,
    birth=WHOLE,
    phase=WHOLE,
    now=REAL,  # which is later than the path's own, in a long stretch without an event
    end=REAL,  # of the stretch
    time_weight=REAL,  # by which the time up to the next instant counts
    next_source=WHOLE,  # whose failures are yet to be forced
    next_starts=WHOLE,
    next_draw=WHOLE,  # of a duration, or of a unit's starting state
    next_band=WHOLE,  # or state
    long_job=WHOLE,  # the unit whose job or test lies in a band, while that lasts
    present_value=REAL,  # of the path when it was last booked
)
# Branches leave a source each time that its `credit` has been used up, at the pace of `boost` times its hazard.
FORCING = record(stream=BITS, credit=REAL, boost=REAL, owed=REAL)

BRANCH = {
    "place": Section(PLACE, single=True),
    "sources": Section(FORCING),
    "levels": Section(np.dtype(WHOLE)),  # to which each outcome would take it
    "least_worths": Section(np.dtype(REAL)),  # of the outcome that has impaired each unit
    "ledger": Section(np.dtype(REAL)),  # the path's when it was last booked
}

# The sums of hazard times gain, from which a pilot sets the aim.
FLOWS = record(downtime=REAL, failures=REAL, hidden_failures=REAL, cost=REAL, present_value=REAL)
# `discount` is the present value of a cost of 1 in the stretch that is being planned.
TOTALS = record(work=WHOLE, steps=WHOLE, present_value=REAL, discount=REAL)
# How the guide sees a unit. While it supposes an outcome, the `true_` fields keep what it saw before.
UNIT_VIEW = record(
    condition=WHOLE, out_for=REAL, true_condition=WHOLE, true_out_for=REAL, scale=REAL, start_failure=REAL
)
GAIN = record(downtime=REAL, failures=REAL, expected=REAL, count=REAL)

WORKSPACE = {
    "totals": Section(TOTALS, single=True),
    "flows": Section(FLOWS, single=True),
    "units": Section(UNIT_VIEW),
    "taken": Section(np.dtype(WHOLE)),  # of each of the guide's queues
    "gains": Section(GAIN),  # of each outcome
    "risks": Section(np.dtype(REAL)),  # by input or gate, and time
    "trial": Section(np.dtype(REAL)),  # the same, but for a moment those after an outcome
    "losses": Section(np.dtype(REAL)),  # the chance of each loss in one gate
    "ledger": Section(np.dtype(REAL)),  # weighted, of a trunk and all its branches
    "accounts": Section(np.dtype(REAL)),  # likewise
    "largest": Section(np.dtype(REAL)),  # the most that one step of a branch has added to each tally
}
