"""The most that a life-cycle study may hold. Each is far above real use, and listed in the docs."""

YEARS = 10_000
LAST_YEAR = 1_000_000
STAGES = 50
SURVEYS = 200
FACTORS = 1_000
FORMULATIONS = 100
