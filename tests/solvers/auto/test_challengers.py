"""A second local search stays in its own basin."""

import numpy as np

import leadline

CENTERS = np.array([[0.75, 0.3, 0.7, 0.25, 0.7, 0.3], [0.3, 0.7, 0.3, 0.7, 0.3, 0.65]])
DEPTHS, WIDTHS = np.array([1.0, 0.7]), np.array([0.2, 0.3])


def wells(x, seed):
    return -float((DEPTHS / (1 + ((x - CENTERS) ** 2).sum(axis=1) / WIDTHS**2) ** 2).max())


def test_the_deeper_of_two_wells_is_found_in_six_parameters():
    found = [
        leadline.minimize(wells, CENTERS[1] + 0.05, [(0, 1)] * 6, budget=700, seed=seed)
        for seed in range(5)
    ]
    assert sum(wells(one.x, 0) < -0.9 for one in found) >= 3
