"""Which assets have likely had work before the records begin, so that their ages are not known.

The expected number of an asset's jobs by some time since its installation is the mean cumulative function of its class
(Nelson 1995), which is estimated from the assets that were watched at each such time. It bounds the chance of any job.
An asset's own jobs all come after its age at the start, so they have next to no say in whether it is kept.
"""

import numpy as np

from wearwise.records.plant.fleet import Fleet
from wearwise.records.plant.register import Mask
from wearwise.records.tables.table import Array

_SELDOM = 0.1
"""A unit is taken to be the one that was installed if fewer jobs than this are expected before the records begin."""
_STAND_INS = 5
"""So many assets are imagined at every age, with the class's mean rate. They decide where few real ones were seen."""


def had_unrecorded(fleet: Fleet, counted: Mask) -> Mask:
    """For each asset, whether it has likely had a job before the records, of the sort `counted` among the fleet's."""
    found = np.zeros(len(fleet.names), dtype=bool)
    first = np.maximum(fleet.since - fleet.installed, 0) * fleet.pace
    last = np.maximum((fleet.until - fleet.installed) * fleet.pace, first)
    jobs = fleet.jobs.where(counted & ~np.isnan(fleet.installed[fleet.jobs.asset]))
    ages = (jobs.time - fleet.installed[jobs.asset]) * fleet.pace[jobs.asset]
    for place in np.unique(fleet.class_of[first > 0]):
        members = (fleet.class_of == place) & ~np.isnan(first)
        found[members] = _expected_jobs(first[members], last[members], ages[members[jobs.asset]]) > _SELDOM
    return found


def _expected_jobs(first: Array, last: Array, jobs: Array) -> Array:
    """The jobs expected before each of the ages `first`, from assets watched until `last` that had jobs at these."""
    edges = np.unique(np.concatenate([[0], first, last, jobs]))
    watched = np.searchsorted(np.sort(first), edges) - np.searchsorted(np.sort(last), edges)
    seen = np.bincount(np.searchsorted(edges, jobs), minlength=len(edges))
    rate = len(jobs) / (float((last - first).sum()) or np.inf)
    imagined = _STAND_INS * rate * np.diff(edges, prepend=0)
    expected = np.cumsum((seen + imagined) / (watched + _STAND_INS))
    return np.where(first > 0, expected[np.searchsorted(edges, first)], 0)
