"""The multi-phase method: Markov chains that are carried from test to test."""
