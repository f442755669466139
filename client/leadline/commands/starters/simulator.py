"""A stand-in for your simulator: a reactor that is cheapest at temperature 350 and flow 2."""

import json
import math
import random
import sys


def simulate(parameters: dict[str, float], seed: int) -> dict[str, float]:
    """One run. Draw all randomness from the seed, and raise an exception if the run fails."""
    noise = random.Random(seed)
    temperature, flow = parameters["temperature"], parameters["flow"]
    cost = 10 + ((temperature - 350) / 20) ** 2 + math.log(flow / 2) ** 2
    return {
        "cost": cost * noise.gauss(1, 0.02),
        "pressure": temperature / 50 + noise.gauss(0, 0.05),
    }


if __name__ == "__main__":  # for command = ["python", "simulator.py"]
    request = json.load(sys.stdin)
    print(json.dumps(simulate(request["parameters"], request["seed"])))
