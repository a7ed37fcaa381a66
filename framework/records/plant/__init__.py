"""Records as plants keep them, for `fit` and `advise` alike: a register, work orders and wall thicknesses."""
