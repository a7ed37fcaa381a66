"""From a saved policy and a log of inspections and repairs to the next action."""
