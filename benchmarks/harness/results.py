"""Peers' trials, kept in benchmarks/results, as their counts of runs do not depend on the machine.

A file is JSON under xz. It has each peer's package versions, and by problem a fingerprint and the
trials. A trial's true values are kept as distances from the best, only where they change.
"""

import hashlib
import json
import lzma
from importlib import metadata
from pathlib import Path

import numpy as np

from benchmarks.harness.trials import CHECKPOINTS, Trial

FOLDER = Path(__file__).parent.parent / "results"
_STANDING = "standing"


def load(name, problems):
    """The stored trials of these problems, but for those of a problem that has changed since."""
    stored, trials = _read(name)["problems"], []
    for problem in problems:
        entry = stored.get(problem.name)
        if entry is None or entry["fingerprint"] != _fingerprint(problem):
            continue
        for peer, seeds in entry["trials"].items():
            for seed, (calls, packed) in seeds.items():
                rules = {rule: _unpack(changes, problem) for rule, changes in packed.items()}
                values = rules.pop(_STANDING)
                trials.append(Trial(problem.name, peer, int(seed), calls, 0.0, values, [], rules))
    return trials


def store(name, problems, trials):
    document, by_name = _read(name), {problem.name: problem for problem in problems}
    versions = _versions()
    for trial in trials:
        problem = by_name[trial.problem]
        entry = document["problems"].get(problem.name, {})
        if entry.get("fingerprint") != _fingerprint(problem):
            entry = {"fingerprint": _fingerprint(problem), "trials": {}}
        rules = {_STANDING: trial.values, **trial.by_rule}
        packed = {rule: _pack(values, problem) for rule, values in rules.items()}
        entry["trials"].setdefault(trial.contestant, {})[str(trial.seed)] = [trial.calls, packed]
        document["problems"][problem.name] = entry
        document["versions"][trial.contestant] = versions
    FOLDER.mkdir(exist_ok=True)
    text = json.dumps(document, sort_keys=True, separators=(",", ":"))
    (FOLDER / f"{name}.json.xz").write_bytes(lzma.compress(text.encode()))


def _read(name):
    file = FOLDER / f"{name}.json.xz"
    if not file.exists():
        return {"versions": {}, "problems": {}}
    return json.loads(lzma.decompress(file.read_bytes()))


def _fingerprint(problem):
    """To few digits, which rounding on another machine leaves alone."""
    best = problem.best and round(problem.best, 6)
    numbers = [
        problem.budget,
        best or 0,
        problem.noise or 0,
        *problem.start,
        *np.ravel(problem.box),
    ]
    return hashlib.sha256(" ".join(f"{n:.4g}" for n in numbers).encode()).hexdigest()[:8]


def _pack(values, problem):
    """Checkpoints and distances in turn; None stands for a point that is not feasible."""
    digits = 8 if problem.best is None else 4
    distances = np.array(values) - (problem.best or 0)
    short = [float(f"{d:.{digits}g}") if np.isfinite(d) else None for d in distances]
    changes = [at for at in range(len(short)) if at == 0 or short[at] != short[at - 1]]
    return [item for at in changes for item in (at, short[at])]


def _unpack(changes, problem):
    distances = [np.inf if d is None else d for d in changes[1::2]]
    lengths = np.diff([*changes[::2], CHECKPOINTS + 1])
    return (np.repeat(distances, lengths) + (problem.best or 0)).tolist()


def _versions():
    wanted = {"numpy", "scipy", *(FOLDER.parent / "requirements.txt").read_text().lower().split()}
    installed = {package.name.lower(): package.version for package in metadata.distributions()}
    return {name: version for name, version in installed.items() if name in wanted}
