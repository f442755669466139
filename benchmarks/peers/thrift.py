"""Two ways to make a trial cheaper that cannot count against its contestant."""

from dataclasses import replace

from benchmarks.harness.contestant import BudgetSpent

_WELL_WITHIN = 0.3


def until_solved(contestant, problem, tolerance=0.01):
    """End a slow peer's trial once it is well within the tolerance, and let it keep that answer."""
    first = problem.true_value(problem.start) - problem.best
    gap = problem.gap or (first if first < float("inf") else max(abs(problem.best), 1))
    target = problem.best + _WELL_WITHIN * tolerance * gap

    def solve(oracle, seed):
        solved = False

        def recommend(x, rule=None):
            nonlocal solved
            if not solved:
                oracle.recommend(x, rule=rule)
                solved = problem.true_value(x) <= target

        def simulate(x, run_seed):
            if solved:
                raise BudgetSpent
            return oracle.simulate(x, run_seed)

        contestant.solve(replace(oracle, simulate=simulate, recommend=recommend), seed)

    return replace(contestant, solve=solve)


def by_tenths(contestant):
    """Read the recommendation only at each tenth of the budget, where the truth is costly."""

    def solve(oracle, seed):
        calls, path = 0, []

        def simulate(x, run_seed):
            nonlocal calls
            result = oracle.simulate(x, run_seed)
            calls += 1
            return result

        def recommend(x, at=None):
            path.append((calls if at is None else at, list(x)))

        try:
            contestant.solve(replace(oracle, simulate=simulate, recommend=recommend), seed)
        finally:
            for mark in (oracle.budget * tenth // 10 for tenth in range(1, 11)):
                if earlier := [x for at, x in path if at <= mark]:
                    oracle.recommend(earlier[-1], mark)

    return replace(contestant, name=f"{contestant.name}, by tenths", solve=solve)
