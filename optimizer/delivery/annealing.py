"""Moving leaves by simulated annealing, on a quadratic model of the penalty.

A band's fluence is a sum of steps, one up at each left leaf and one down at each right leaf. With
the gradient and the Hessian summed up to each edge, any move is priced from a few entries.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from optimizer.arrays import Floats, Indices

_TRIES_PER_APERTURE = 12  # on each visit to a band


class Track(NamedTuple):
    """Where one beam's leaves may go."""

    spans: Indices  # [band]: the columns that it may open
    first_edge: Indices  # [band]: the number, among all beams' edges, of its span's start
    last_left: int
    first_right: int
    least_columns: int
    spread: int  # columns within one bank; both banks have twice as many
    interdigitation: bool
    leak: float  # the share of two columns that closed leaves leave open


@njit(cache=True, nogil=True, inline="always")
def _draw(state: np.uint64) -> np.uint64:
    """Step Marsaglia's xorshift generator, whose 64 bits serve a whole move."""
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    return state ^ (state << np.uint64(17))


@njit(cache=True, nogil=True, inline="always")
def _pick(state: np.uint64, shift: int, count: int) -> int:
    return int(np.int64((state >> np.uint64(shift)) & np.uint64(0xFFF)) * count) >> 12


@njit(cache=True, nogil=True, fastmath=True)
def anneal(
    track: Track,
    left: Indices,
    right: Indices,
    weight: Floats,
    slope: Floats,
    curvature: Floats,
    temperature: float,
    seed: int,
) -> None:
    """Visit each band of one beam, changing `left`, `right` [aperture, band] and `slope`.

    Adding w to the cells from edge a up to edge b changes the penalty by
    w (slope[b] - slope[a]) + w² (curvature[a, a] - 2 curvature[a, b] + curvature[b, b]) / 2.
    """
    state = np.uint64(seed + 1) * np.uint64(0x9E3779B97F4A7C15)
    count, bands = left.shape
    last_left, first_right, least = track.last_left, track.first_right, track.least_columns
    free, leak = track.interdigitation, track.leak
    who, new_left, new_right = np.empty(2, np.int64), np.empty(2, np.int64), np.empty(2, np.int64)
    edge, amount = np.empty(8, np.int64), np.empty(8)
    spread = track.spread
    room = np.empty((count, 4), np.int64)  # what the other bands leave each bank: from, to
    for band in range(bands):
        low, high = track.spans[band, 0], track.spans[band, 1]
        if high == low:
            continue
        base, size = track.first_edge[band], high - low + 1
        local = curvature[base : base + size, base : base + size].copy()
        local_slope = slope[base : base + size].copy()
        moved = np.zeros(size)
        for s in range(count):
            least_left = least_right = high
            most_left = most_right = low
            for other in range(bands):
                # Leaves that can never open are set beside the others afterwards, if they may be.
                if other != band and (not free or track.spans[other, 1] > track.spans[other, 0]):
                    a, b = left[s, other], right[s, other]
                    least_left, most_left = min(least_left, a), max(most_left, a)
                    least_right, most_right = min(least_right, b), max(most_right, b)
            room[s, 0] = max(most_left - spread, most_right - 2 * spread)
            room[s, 1], room[s, 2] = least_left + spread, most_right - spread
            room[s, 3] = min(least_right + spread, least_left + 2 * spread)
        for _ in range(_TRIES_PER_APERTURE * count):
            state = _draw(state)
            s, t, kind = _pick(state, 0, count), _pick(state, 12, count), _pick(state, 24, 16)
            step = 2 * _pick(state, 36, 2) - 1
            who[0], who[1] = s, t
            new_left[0], new_right[0] = left[s, band], right[s, band]
            new_left[1], new_right[1] = left[t, band], right[t, band]
            movers = 1 if kind < 8 else 2
            if kind < 3:
                new_left[0] += step
            elif kind < 6:
                new_right[0] += step
            elif kind == 6:  # a new opening anywhere
                a, b = low + _pick(state, 12, size), low + _pick(state, 36, size)
                new_left[0], new_right[0] = min(a, b), max(a, b)
            elif kind == 7:  # closed, or a slit, anywhere
                new_left[0] = low + _pick(state, 12, size)
                new_right[0] = new_left[0] + (least if step > 0 else 0)
            elif s == t:
                continue
            # Two apertures trade, which changes the fluence only by the difference in weight.
            elif kind < 10:
                new_left[0], new_left[1] = new_left[1], new_left[0]
            elif kind < 12:
                new_right[0], new_right[1] = new_right[1], new_right[0]
            elif kind == 12:
                new_left[0], new_left[1] = new_left[1], new_left[0]
                new_right[0], new_right[1] = new_right[1], new_right[0]
            elif kind == 13:
                new_left[0] += step
                new_right[1] += step
            elif kind == 14:
                new_left[0] += step
                new_left[1] -= step
            else:
                new_right[0] += step
                new_right[1] -= step

            allowed, terms = True, 0
            for m in range(movers):
                a, b, own = new_left[m], new_right[m], who[m]
                allowed &= low <= a <= last_left and first_right <= b <= high
                allowed &= b == a or least <= b - a <= 2 * spread
                allowed &= room[own, 0] <= a <= room[own, 1] and room[own, 2] <= b <= room[own, 3]
                if not free:
                    for other in (max(band - 1, 0), min(band + 1, bands - 1)):
                        allowed &= other == band or (
                            a <= right[own, other] and left[own, other] <= b
                        )
                old_a, old_b, w = left[own, band], right[own, band], weight[own]
                if (a == b or old_a == old_b) and leak > 0:
                    # The gap of closed leaves is a weak opening, one column to each side.
                    now, before = (leak * w if a == b else w), (leak * w if old_a == old_b else w)
                    a, b = (a - 1, b + 1) if a == b else (a, b)
                    old_a, old_b = (old_a - 1, old_b + 1) if old_a == old_b else (old_a, old_b)
                else:
                    now = before = w
                for new, old, sign in ((a, old_a, -1.0), (b, old_b, 1.0)):
                    if new != old or now != before:
                        # Closed leaves may rest outside the span, where they shade no beamlet.
                        edge[terms], amount[terms] = min(max(new, low), high) - low, sign * now
                        terms += 1
                        edge[terms], amount[terms] = min(max(old, low), high) - low, -sign * before
                        terms += 1
            if not allowed:
                continue
            change = 0.0
            for i in range(terms):
                pull = local_slope[edge[i]] + 0.5 * amount[i] * local[edge[i], edge[i]]
                for j in range(i):
                    pull += amount[j] * local[edge[i], edge[j]]
                change += amount[i] * pull
            if change > 9 * temperature:
                continue
            if change > 0 and _pick(state, 50, 4096) + 0.5 > 4096 * np.exp(-change / temperature):
                continue
            for m in range(movers):
                left[who[m], band], right[who[m], band] = new_left[m], new_right[m]
            for i in range(terms):
                moved[edge[i]] += amount[i]
                for k in range(size):
                    local_slope[k] += amount[i] * local[edge[i], k]
        for i in range(size):
            if moved[i] != 0:
                row, by = curvature[base + i], moved[i]
                for k in range(len(slope)):
                    slope[k] += by * row[k]
