"""A hollow square bracket, half a metre long, under a load at its tip that varies from day to day.

More material makes it stiffer and heavier. Lengths are in mm, stresses in MPa and masses in kg.
"""

import random

LENGTH = 500.0
MATERIALS = {
    # density, Young's modulus, allowed stress
    "steel": (7.85e-6, 210e3, 250.0),
    "aluminium": (2.70e-6, 70e3, 160.0),
}


def simulate(parameters, seed):
    side, wall = parameters["side"], parameters["wall"]
    density, modulus, allowed = MATERIALS[parameters["material"]]
    load = random.Random(seed).gauss(1000, 50)
    inertia = (side**4 - (side - 2 * wall) ** 4) / 12
    return {
        "mass": density * LENGTH * (side**2 - (side - 2 * wall) ** 2),
        "sag": load * LENGTH**3 / (3 * modulus * inertia),
        "utilization": load * LENGTH * side / (2 * inertia) / allowed,
    }
