"""Systems: component models, the rules that join them, and the graph that they make."""

from wearwise.structures import distributions
from wearwise.structures.compose import block, component, k_of_n, parallel, series, standby
from wearwise.structures.dependence import CommonCause, Shock, Standby
from wearwise.structures.distributions import Distribution
from wearwise.structures.models.base import Component, Lifetime, Wear
from wearwise.structures.models.fixed import Fixed
from wearwise.structures.models.gamma import Gamma
from wearwise.structures.models.inverse_gaussian import InverseGaussian
from wearwise.structures.models.lifetimes import Exponential, Gompertz, LogLogistic, Lognormal, Weibull
from wearwise.structures.models.markov import Markov
from wearwise.structures.models.process import Process
from wearwise.structures.models.stepwise import StepChain
from wearwise.structures.models.wiener import Wiener
from wearwise.structures.rules.base import Gate, Group, Rule
from wearwise.structures.system import System

__all__ = [
    "CommonCause",
    "Component",
    "Distribution",
    "Exponential",
    "Fixed",
    "Gamma",
    "Gate",
    "Gompertz",
    "Group",
    "InverseGaussian",
    "Lifetime",
    "LogLogistic",
    "Lognormal",
    "Markov",
    "Process",
    "Rule",
    "Shock",
    "Standby",
    "StepChain",
    "System",
    "Wear",
    "Weibull",
    "Wiener",
    "block",
    "component",
    "distributions",
    "k_of_n",
    "parallel",
    "series",
    "standby",
]
