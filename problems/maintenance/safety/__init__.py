"""What serves safety functions and their named tests: bands, tables, the plot, warnings and the usual policies."""
