"""Planners: solvers of POSMDPs and of weakly coupled problems. They know nothing of maintenance."""

from wearwise.algorithms.planners.belief_grid import BeliefGrid
from wearwise.algorithms.planners.decomposition import Decomposition
from wearwise.algorithms.planners.pbvi import PBVI
from wearwise.algorithms.planners.qmdp import QMDP
from wearwise.algorithms.planners.sarsop import SARSOP

__all__ = ["PBVI", "QMDP", "SARSOP", "BeliefGrid", "Decomposition"]
