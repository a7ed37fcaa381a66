"""Simulation of rare events, by splitting paths on the hazard of each failure.

docs/methods/rare-events.md has the idea.
The Python modules build a guide to the plant, which says how much each failure matters; compiled/ follows it.
"""
