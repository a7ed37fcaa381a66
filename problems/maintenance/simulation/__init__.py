"""The two simulators of maintenance, and the estimates that are made from their paths."""
