"""Standby without maintenance: the laws of a group's members taken together, and their simulation."""
