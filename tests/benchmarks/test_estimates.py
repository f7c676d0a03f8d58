import pytest

from benchmarks import cluster_estimate, scaling


def test_a_batch_is_as_slow_as_its_longest_task_or_its_share():
    batches = [[4.0, 1.0, 1.0], [1.0] * 8]
    assert cluster_estimate.estimated_seconds(0.5, batches, 2) == pytest.approx(8.5)
    assert cluster_estimate.estimated_seconds(0.5, batches, 32) == pytest.approx(5.5)


def test_every_task_of_a_run_is_timed_within_it():
    seconds, batches = cluster_estimate.task_times("two_optima", 60.0)
    assert len(batches) > 1
    assert 0.0 < sum(map(sum, batches)) < seconds


def test_the_scaling_row_counts_parallel_branches_as_one_pair():
    assert scaling.measured_row("case24_ieee_rts").startswith("| case24_ieee_rts | 34 |")
