"""Users' records: the table reader, and the parts of `fit` and `advise` that know no model."""
