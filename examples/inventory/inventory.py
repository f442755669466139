"""A warehouse under an (s, S) policy: when stock falls below s, order up to S.

Reads {"parameters": {...}, "seed": n} on standard input and prints its outputs as JSON.
s is `reorder_point`, and S is `reorder_point + order_size`.
"""

import json
import random
import sys

DAYS, WARM_UP = 1000, 50
MEAN_DEMAND = 100.0
LEAD_DAYS = (3, 9)
HOLDING_COST, BACKORDER_COST = 1.0, 9.0  # a unit a day
ORDER_COST, UNIT_COST = 4000.0, 2.0


def simulate(parameters, seed):
    reorder_point = parameters["reorder_point"]
    order_up_to = reorder_point + parameters["order_size"]
    draw = random.Random(seed)
    stock = position = order_up_to  # the position also counts what is on order
    arrivals = {}
    cost, short_days = 0.0, 0
    for day in range(-WARM_UP, DAYS):
        # Both are drawn every day, so that one seed is the same world under every policy.
        demand, lead = draw.expovariate(1 / MEAN_DEMAND), draw.randint(*LEAD_DAYS)
        stock += arrivals.pop(day, 0.0) - demand
        position -= demand
        today = HOLDING_COST * max(stock, 0) + BACKORDER_COST * max(-stock, 0)
        if position < reorder_point:
            order, position = order_up_to - position, order_up_to
            arrivals[day + lead] = arrivals.get(day + lead, 0.0) + order
            today += ORDER_COST + UNIT_COST * order
        if day >= 0:
            cost += today
            short_days += stock < 0
    return {"cost": cost / DAYS, "stockout_rate": short_days / DAYS}


if __name__ == "__main__":
    request = json.load(sys.stdin)
    print(json.dumps(simulate(request["parameters"], request["seed"])))
