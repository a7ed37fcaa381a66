"""Plan one inspect-repair study and simulate its policy, and print the figures and the processor's time for each."""

import json
import sys
import time

import wearwise as ww
from wearwise.algorithms.planners import Decomposition
from wearwise.planning import Context
from wearwise.planning.coupled.rollout import Rollout
from wearwise.planning.coupled.sampling import simulated_cost

study = ww.load(sys.argv[1])
began = time.process_time()
model = study.problem.plant(study.system).model
plan = Decomposition().plan_coupled(model, Context())
planned = time.process_time()
outcome = simulated_cost(model, Rollout(model, plan.library), "cost", Context())
figures = {"cost": outcome.metrics["cost"], "error": outcome.errors["cost"], "lower": plan.lower}
times = {"planning": planned - began, "simulation": time.process_time() - planned}
print(json.dumps({**figures, **times, "plans": len(plan.library.plans)}))
