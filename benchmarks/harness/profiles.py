"""Data profiles (Moré and Wild, 2009) of standing recommendations, as numbers and pictures."""

from collections import defaultdict
from pathlib import Path

import numpy as np

IMAGES = Path(__file__).parent.parent.parent / "docs" / "images"


def relative_gaps(problems, trials):
    """By contestant, a row a trial: the share of the start's gap that is left at each checkpoint.

    Where the start is infeasible and the problem names no gap, the gap is the size of the best
    value, at least 1.
    """
    gaps = defaultdict(list)
    for problem in problems:
        own = [trial for trial in trials if trial.problem == problem.name]
        best = min(min(t.values) for t in own) if problem.best is None else problem.best
        for trial in own:
            first = trial.values[0] - best if np.isfinite(trial.values[0]) else max(abs(best), 1)
            gap = problem.gap or max(first, 1e-300)
            gaps[trial.contestant].append((np.array(trial.values) - best) / gap)
    return {name: np.array(rows) for name, rows in gaps.items()}


def data_profiles(problems, trials, tolerance):
    """By contestant, the share of trials whose recommendation is within τ at each checkpoint."""
    gaps = relative_gaps(problems, trials)
    return {name: (rows <= tolerance).mean(axis=0) for name, rows in gaps.items()}


def area(profile):
    return float(profile[1:].mean())


def table(header, rows):
    """Markdown, ready for the docs."""
    cells = [
        [f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows
    ]
    return "\n".join(f"| {' | '.join(line)} |" for line in [header, ["---"] * len(header), *cells])


def draw(panels, name, columns=2):
    """Save {title: {contestant: profile}} as docs/images/NAME.png."""
    from matplotlib.figure import Figure

    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(4.2 * columns, 3 * rows + 0.6), layout="constrained")
    names = list(dict.fromkeys(key for profiles in panels.values() for key in profiles))
    lines = {}
    for place, (title, profiles) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, columns, place)
        for key, profile in profiles.items():
            index = names.index(key)
            style = {"color": f"C{index % 10}", "linestyle": ("-", "--", ":")[index // 10 % 3]}
            shares = np.linspace(0, 100, len(profile))
            (lines[key],) = axes.step(shares, profile, where="post", **style)
        axes.set(title=title, xlabel="% of the budget", ylabel="share solved")
        axes.set(xlim=(0, 100), ylim=(0, 1.02))
        axes.grid(alpha=0.3)
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=2 * columns)
    figure.savefig(IMAGES / f"{name}.png", dpi=90)
