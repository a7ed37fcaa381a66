"""Weakly coupled problems: many small POMDPs that share a charge for acting, and a cost of their joint state."""
