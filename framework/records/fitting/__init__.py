"""Estimating a component model from records, by maximum likelihood."""
