"""The most that a life-cycle study may hold. Each is far above real use, and listed in the docs."""

YEARS = 10_000
LAST_YEAR = 1_000_000
STAGES = 50
SURVEYS = 200
FACTORS = 1_000
FORMULATIONS = 100
TRANSITIONS = 100
POPULATIONS = 500
FORMS = 50

# Of a general life cycle only.
LONGEST_DELAY = 50
DELAYS = 30
CARRIED = 200
NODES = 500_000
NODES_TIMES_CARRIED = 10_000_000
