"""Advice under a maintenance policy: the log is replayed for the next action, and filtered for the risk."""
