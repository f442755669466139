"""`python -m benchmarks NAME [OPTIONS]` runs one benchmark; `all` runs every one."""

import ast
import importlib
import os
import sys
from pathlib import Path

# One thread each, so that CPU times compare.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def main(arguments):
    files = sorted((Path(__file__).parent / "suites").glob("[a-z]*.py"))
    suites = {file.stem.replace("_", "-"): file for file in files}
    if not arguments or arguments[0] not in (*suites, "all"):
        print(__doc__, end="\n\n")
        for name, file in suites.items():
            print(f"  {name:20} {ast.get_docstring(ast.parse(file.read_text())).splitlines()[0]}")
        return 2 if arguments and arguments[0] not in ("-h", "--help") else 0
    for name in suites if arguments[0] == "all" else arguments[:1]:
        importlib.import_module(f"benchmarks.suites.{suites[name].stem}").main(arguments[1:])
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
