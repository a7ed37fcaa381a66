"""A second simulator, which shares neither sampling nor warm-up with the compiled one. `verify` uses it.

All its runs move together in NumPy, each by one event at a step. Nothing is drawn ahead and no bridge is used: at every
step the units race afresh, by the models' own draws. The structure is worked out by the rules themselves. It is about
ten times slower, and more so for many components.

`Runs` moves the time on, and a `Visit` does what one instant calls for. Both work on a `State`, which has the units,
their jobs, the queues, the standby groups, the calendars, the tests that take time and the books.
"""
