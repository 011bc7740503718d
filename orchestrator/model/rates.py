"""The bounds past which a failure rate or a repair time is taken for a mistake, such as a wrong unit."""

MOST_FAULTS_PER_KM_YEAR = 20.0  # the worst rural lines have about 2
MOST_FAULTS_PER_YEAR = 365.0
MOST_REPAIR_H = 8760.0
