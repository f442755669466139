"""A cantilever beam under random loads at its tip, in inches and pounds.

The design is the width and thickness of its cross-section. With these loads the lightest beam that
holds 95% of the time has an area of 8.68.
"""

import random

LENGTH = 100.0


def simulate(parameters, seed):
    width, thickness = parameters["width"], parameters["thickness"]
    draw = random.Random(seed)
    sideways, downward = draw.gauss(500, 100), draw.gauss(1000, 100)
    strength = draw.gauss(40_000, 2000)
    stress = 6 * LENGTH * (downward / (width * thickness**2) + sideways / (width**2 * thickness))
    return {"area": width * thickness, "utilization": stress / strength}
