"""The keys of a study's `units` that say what its times and its wear were counted from, and their values."""

TIME_BASIS, WEAR_BASIS = "time_basis", "wear_basis"
CALENDAR, RUNNING = "calendar", "running"
FROM_NEW, BETWEEN_READINGS = "from new", "between readings"
BASES = {TIME_BASIS: (CALENDAR, RUNNING), WEAR_BASIS: (FROM_NEW, BETWEEN_READINGS)}
