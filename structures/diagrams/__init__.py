"""The exact distribution of a structure's performance, by modules and decision diagrams."""
