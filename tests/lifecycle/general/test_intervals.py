"""A slice of benchmarks/general_intervals.py. It is too small to judge any one parameter."""

from collections import Counter

from lifecycle.general import designs
from lifecycle.general.intervals import coverage


def test_intervals_hold_the_truth_most_of_the_time(tmp_path):
    pooled = Counter()
    for design, replicates in ((designs.salmon(), 8), (designs.birds(), 4)):
        statuses, tallies = coverage(design, range(replicates), tmp_path)
        assert statuses["converged"] + statuses["boundary"] == replicates
        pooled += sum(tallies.values(), Counter())
    assert pooled.total() == 8 * 8 + 4 * 7
    assert 0.88 <= pooled["held"] / pooled.total() < 1
