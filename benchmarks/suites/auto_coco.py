"""The default solver beside lq-CMA-ES on COCO's noiseless functions, by the best run so far."""

from dataclasses import replace

from benchmarks.harness import comparison, profiles
from benchmarks.harness.contestant import ours
from benchmarks.peers.cma_es import lq_cma_es
from benchmarks.problems import bbob, kinds

GROUPS = {
    "Separable": range(1, 6),
    "Moderately conditioned": range(6, 10),
    "Ill-conditioned": bbob.ILL_CONDITIONED,
    "Several minima, with a trend": range(15, 20),
    "Several minima, with little trend": range(20, 25),
}

SUITE = comparison.Comparison("auto-coco", bbob.NEAR_TARGETS, lambda problem: [lq_cma_es()])
score = SUITE.score


def main(arguments):
    parser = comparison.options(__doc__, seeds=1)
    parser.add_argument("--functions", nargs="+", type=int, default=bbob.FUNCTIONS)
    parser.add_argument("--dimensions", nargs="+", type=int, default=bbob.DIMENSIONS)
    given = parser.parse_args(arguments)
    problems = _among(kinds.coco().part(given.part), given.functions)
    problems, contestants = [p for p in problems if p.dimension in given.dimensions], [ours("auto")]
    trials = SUITE.trials(contestants, problems, given)
    scores = SUITE.scores(problems, trials)
    groups = {"All": problems}
    for title, functions in GROUPS.items():
        groups[f"{title} (f{functions[0]} to f{functions[-1]})"] = _among(problems, functions)
    for size in given.dimensions:
        groups[f"{size} parameters"] = [p for p in problems if p.dimension == size]
    comparison.print_groups(f"Area, targets 10² to 10⁻³, {given.part}", scores, groups)
    reached = {who: comparison.profile(own)[:, -1].mean() for who, own in scores.items()}
    print(profiles.table(["Solver", "Targets reached in the end"], reached.items()), end="\n\n")
    deep = replace(SUITE, tolerances=bbob.TARGETS).scores(problems, trials)
    comparison.print_groups(f"Area, targets 10² to 10⁻⁸, {given.part}", deep, groups)
    if given.each:
        each = {f"f{function}": _among(problems, [function]) for function in given.functions}
        comparison.print_groups("Area", scores, each)
    comparison.print_lead(scores, contestants)


def _among(problems, functions):
    return [problem for problem in problems if bbob.function_of(problem) in functions]
