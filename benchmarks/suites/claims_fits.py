"""How often the claims of a fit are wrong: its intervals, "converged" and "the data cannot"."""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.claims import fits, nist
from benchmarks.harness import calibrating, profiles
from leadline_solvers.calibration.differences import PROBE

COLUMNS = ["Studies", "Covered", "No interval", "Median width", "Mean width"]
COLUMNS += ['"Converged" wrong', '"The data cannot" wrong']


def row(claims):
    def pooled(field):
        return [value for one in claims for value in getattr(one, field)]

    shares = [f"{np.mean(pooled(field) or np.nan):.1%}" for field in ("covered", "silent")]
    widths = pooled("widths")
    sizes = [f"{np.median(widths):.2f}", f"{np.mean(widths):.2f}"] if widths else ["", ""]
    counts = [pooled(field) for field in ("converged_wrongly", "blamed_wrongly")]
    return [str(len(claims)), *shares, *sizes, *(f"{sum(one)} of {len(one)}" for one in counts)]


def print_families(claims):
    families = sorted({pair for one in claims for pair in enumerate(one.families)})
    rows = [[name, *row([one for one in claims if name in one.families])] for _, name in families]
    print(profiles.table(["Family", *COLUMNS], [*rows, ["all", *row(claims)]]), flush=True)


def is_solved(dataset, misfit):
    return misfit <= dataset.least * (1 + 1e-4) + 1e-18


def verdict(dataset, answer):
    """On one of NIST's fits. Sums of exponentials may come out in another order."""
    notes, texts = answer.fit.notes, [one.text for one in answer.fit.undetermined]
    if not is_solved(dataset, answer.estimate):
        if any(text.startswith("the data cannot") for text in texts):
            return "unsolved, and the data are blamed"
        return "unsolved, with a note" if notes else "unsolved, with no note"
    errors = np.array([one.standard_error or np.nan for one in answer.fit.parameters.values()])
    # Lanczos1's misfit is all rounding, so the errors are compared at the same misfit.
    errors *= np.sqrt(dataset.least / answer.estimate)
    ratios = min(
        errors / dataset.errors,
        np.sort(errors) / np.sort(dataset.errors),
        key=lambda ratios: np.abs(np.log(ratios)).max(),
    )
    if (np.abs(ratios - 1) <= 0.1).all():
        return "solved, errors within 10%"
    if (ratios >= 0.9).all() and any("widened" in note for note in notes):
        return "solved, errors wider for a stated reason"
    return "solved, errors wrong or missing"


def run_nist(dataset, start, seed):
    """Without bounds, on 50 (d + 1) runs. To save time, the search for other minima is halted once
    the slopes at the certified one are measured."""
    far, fit = np.full(len(start), np.inf), {"values": dataset.measured}
    problem = calibrating.study(start, -far, far, 50 * (len(start) + 1), seed, fit)
    for _, driver, _ in calibrating.drive(problem, dataset.predict):
        search = driver.ledger.search
        probes = [row for row, note in enumerate(search.notes) if note and PROBE in note]
        if probes and probes[-1] < len(search) - 2:
            first = search.at(search.center[probes[-1]]).first_done
            if is_solved(dataset, search.objective[first]):
                driver.halt("solved")
    return driver


def on_nist(folder, seeds):
    datasets = [nist.read(file) for file in sorted(folder.glob("*.dat"))]
    for seed in seeds:
        verdicts = {
            f"{dataset.name}/{at}": verdict(
                dataset, run_nist(dataset, start, seed).recommendation()
            )
            for dataset in datasets
            for at, start in enumerate(dataset.starts, 1)
        }
        print(f"Seed {seed}")
        for kind, count in sorted(Counter(verdicts.values()).items()):
            names = [name for name, own in verdicts.items() if own == kind]
            print(f"  {kind}: {count}", *names * ("within" not in kind), flush=True)


def main(arguments):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=600, help="of both parts together")
    parser.add_argument("--part", choices=["tuned", "held-out", "all"], default="tuned")
    parser.add_argument("--nist", type=Path, metavar="FOLDER", help="fit NIST's .dat files instead")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(1, 6), help="for --nist")
    given = parser.parse_args(arguments)
    if given.nist:
        on_nist(given.nist, given.seeds)
        return
    studies = map(fits.draw, fits.numbers(given.part, given.studies))
    print_families([fits.judge(study, fits.run(study).recommendation()) for study in studies])
