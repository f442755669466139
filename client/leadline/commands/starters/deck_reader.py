"""A stand-in for your simulator: it reads a deck, prints a report and writes a table.

It models a reactor that is cheapest at temperature 350 and flow 2.
"""

import math
import random
import sys

with open(sys.argv[1]) as file:
    deck = dict(line.split() for line in file if line.strip())
temperature, flow = float(deck["TEMPERATURE"]), float(deck["FLOW"])
noise = random.Random(int(deck["SEED"]))

with open("history.csv", "w") as file:
    print("time,pressure", file=file)
    for time in range(1, 11):
        pressure = temperature / 50 * (1 - math.exp(-time)) + noise.gauss(0, 0.05)
        print(f"{time},{pressure}", file=file)

cost = 10 + ((temperature - 350) / 20) ** 2 + math.log(flow / 2) ** 2
print("Reached a steady state")
print(f"Total cost: {cost * noise.gauss(1, 0.02):.10E}")
