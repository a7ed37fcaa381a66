"""The compiled simulator: an event model on a `model` that never changes and a `path` that holds all that does.

records and packing say what the two hold. The handlers of the events are in failures, calls, inspections, orders,
dispatch, jobs and visits, and paths runs them in order.
 Importing any of these imports numba, so do it late.
"""
