"""A machine's limits, written out apart from the code that keeps to them."""

import numpy as np

_SLACK = 1e-5


def assert_within_limits(arc, machine):
    mlc, left, right = machine.collimator, arc.left_mm, arc.right_mm
    turned_deg = (np.diff(arc.gantry_deg) * (1 if arc.clockwise else -1)) % 360
    assert left.shape == right.shape == (len(turned_deg) + 1, mlc.leaf_pairs)
    assert 0 < turned_deg.min() <= turned_deg.max() <= 4 + _SLACK
    assert (turned_deg / arc.seconds).max() <= machine.gantry_speed_deg_s + _SLACK
    rates = 60 * arc.mu / arc.seconds
    assert machine.min_mu_per_min - _SLACK <= rates.min()
    assert rates.max() <= machine.max_mu_per_min + _SLACK
    assert (right - left).min() >= mlc.min_gap_mm - _SLACK
    assert max(-left.min(), right.max()) <= mlc.travel_mm + _SLACK
    assert max(left.max(), -right.min()) <= mlc.overtravel_mm + _SLACK
    for bank in (left, right):
        speeds_mm_s = np.abs(np.diff(bank, axis=0)) / arc.seconds[:, None]
        assert speeds_mm_s.max() <= mlc.leaf_speed_mm_s + _SLACK
        assert np.ptp(bank, axis=1).max() <= (mlc.max_spread_mm or np.inf) + _SLACK
    if not mlc.interdigitation:
        assert (left[:, 1:] <= right[:, :-1]).all() and (left[:, :-1] <= right[:, 1:]).all()
