"""The `inspection-plan` kind (Zhang, Liu and Wu, 2025): what to inspect, and how, before a mission."""

from wearwise.problems.common.techniques import Technique
from wearwise.problems.inspection_plan.keys import Mission, Reading
from wearwise.problems.inspection_plan.kind import InspectionPlan

__all__ = ["InspectionPlan", "Mission", "Reading", "Technique"]
