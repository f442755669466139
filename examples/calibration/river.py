"""A random walk of dye down a river. It prints the concentration at a gauge, every 10 minutes.

`python river.py --measure` prints the synthetic measurements that gauge.csv holds.
"""

import json
import math
import random
import sys

DISTANCE, REACH, STEP, READINGS, PARTICLES = 2000.0, 200.0, 600.0, 24, 2000
"""Metres to the gauge and over which it reads, and seconds between readings."""


def simulate(parameters, seed, particles=PARTICLES):
    draw, counts = random.Random(seed), [0.0] * READINGS
    drift, spread = parameters["velocity"] * STEP, math.sqrt(2 * parameters["dispersion"] * STEP)
    for _ in range(particles):
        place = 0.0
        for reading in range(READINGS):
            place += draw.gauss(drift, spread)
            counts[reading] += math.exp(-(((place - DISTANCE) / REACH) ** 2) / 2)
    return {"dye": [parameters["mass"] * count / particles for count in counts]}


def measure():
    """At velocity 0.35, dispersion 40 and mass 12, with an error of 0.05 and two lost readings."""
    truth, draw = {"velocity": 0.35, "dispersion": 40.0, "mass": 12.0}, random.Random(1)
    print("# Synthetic measurements, made by `python river.py --measure`\nminutes,dye")
    for reading, value in enumerate(simulate(truth, 0, 100_000)["dye"], 1):
        measured = f"{draw.gauss(value, 0.05):.2f}"
        print(f"{10 * reading},{'' if reading in (7, 16) else measured}")


if __name__ == "__main__":
    if sys.argv[1:] == ["--measure"]:
        measure()
    else:
        print(json.dumps(simulate(**json.load(sys.stdin))))
