"""A second rule for a peer that recommends something other than its best run."""

from dataclasses import replace


def also_best_run(contestant):
    def solve(oracle, seed):
        lowest = float("inf")

        def simulate(x, run_seed):
            nonlocal lowest
            value = oracle.simulate(x, run_seed)
            if value < lowest:
                lowest = value
                oracle.recommend(x, rule="best run")
            return value

        contestant.solve(replace(oracle, simulate=simulate), seed)

    return replace(contestant, solve=solve)
