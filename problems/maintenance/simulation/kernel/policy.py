"""The policy's rules, compiled."""

from wearwise.problems.maintenance import rules
from wearwise.problems.maintenance.simulation.kernel.compiling import inlined

is_due = inlined(rules.is_due)
job_at_age = inlined(rules.job_at_age)
job_after_reading = inlined(rules.job_after_reading)
job_at_opportunity = inlined(rules.job_at_opportunity)
residual_when_due = inlined(rules.residual_when_due)
residual_after_reading = inlined(rules.residual_after_reading)
inspection_charge = inlined(rules.inspection_charge)
stage_after = inlined(rules.stage_after)
wear_ratio = inlined(rules.wear_ratio)
next_interval = inlined(rules.next_interval)
schedule_restarts = inlined(rules.schedule_restarts)
