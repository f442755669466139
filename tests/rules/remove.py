"""Proves that the tests pin the papers: `python -m tests.rules.remove [WORD ...]`.

Each TOML file here lists the numbered rules of one solver's paper. A rule has a test and removals,
each [file, function, text, replacement]. For every removal a forked process edits that function in
memory and runs the test, which must fail on an assertion. No file is changed. Words choose among
the rules by solver, name or test.
"""

import ast
import importlib
import inspect
import os
import signal
import sys
import tomllib
import traceback
from dataclasses import dataclass
from functools import cache, reduce
from pathlib import Path
from types import CodeType

FOLDER = Path(__file__).parent
VERDICTS = ("passes", "fails", "crashes")
_SECONDS = 120


@dataclass(frozen=True)
class Removal:
    file: str
    """Below `leadline_solvers`."""
    function: str
    """Its name, or `Class.name` where the file has several."""
    text: str
    replacement: str

    @property
    def module(self):
        name = self.file.removesuffix(".py").replace("/", ".")
        return importlib.import_module(f"leadline_solvers.{name}")

    def edited(self):
        """The function, and its code without the rule. `text` must occur in it exactly once."""
        source, functions = _parsed(self.module)
        found = [each for each in functions if f".{each[0]}".endswith(f".{self.function}")]
        assert len(found) == 1, f"{self.file} has {len(found)} functions {self.function}"
        (name, node), lines = found[0], source.splitlines(keepends=True)
        place = slice(node.lineno - 1, node.end_lineno)
        body = "".join(lines[place])
        assert body.count(self.text) == 1, f"{name} has changed: update {self} in tests/rules"
        lines[place] = [body.replace(self.text, self.replacement)]
        codes = _codes(compile("".join(lines), self.module.__file__, "exec"))
        function = reduce(inspect.getattr_static, name.split("."), self.module)
        function = getattr(function, "fget", None) or getattr(function, "__func__", function)
        return function, next(code for code in codes if code.co_qualname == name)


@dataclass(frozen=True)
class Rule:
    solver: str
    name: str
    test_file: str
    test: str
    removals: list[Removal]

    @property
    def title(self):
        return f"{self.solver}: {self.name} ({self.test})"

    def load_test(self):
        name = self.test_file.removesuffix(".py").replace("/", ".")
        return getattr(importlib.import_module(name), self.test)


def rules():
    found = []
    for path in sorted(FOLDER.glob("*.toml")):
        listed = tomllib.loads(path.read_text(encoding="utf-8"))
        for rule in listed["rule"]:
            removals = [Removal(*each) for each in rule["removals"]]
            found.append(Rule(path.stem, rule["name"], listed["tests"], rule["test"], removals))
    return found


def verdict(test, removal=None):
    """What the test does without the rule, or with no `removal` as the code stands."""
    edit = removal and removal.edited()
    if child := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        return VERDICTS[status] if status in (0, 1) else "crashes"
    status = 2
    try:
        signal.alarm(_SECONDS)
        if edit:
            edit[0].__code__ = edit[1]
        test()
        status = 0
    except AssertionError as error:
        # An assertion in the product says only that the edit broke it.
        place = traceback.extract_tb(error.__traceback__)[-1].filename
        status = 2 if "leadline_solvers" in place else 1
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


def main(arguments):
    chosen = [rule for rule in rules() if all(word in rule.title for word in arguments)]
    faults = 0
    for rule in chosen:
        test = rule.load_test()
        for removal in (None, *rule.removals):
            if (found := verdict(test, removal)) != ("fails" if removal else "passes"):
                print(f"{rule.title} {found} with {removal or 'no edit'}", flush=True)
                faults += 1
    count = sum(len(rule.removals) for rule in chosen)
    print(f"{len(chosen)} rules, {count} removals, {faults} faults")
    return int(bool(faults or not chosen))


@cache
def _parsed(module):
    source = inspect.getsource(module)
    return source, list(_functions(ast.parse(source)))


def _functions(node, prefix=""):
    for child in node.body:
        if isinstance(child, ast.ClassDef):
            yield from _functions(child, f"{prefix}{child.name}.")
        elif isinstance(child, ast.FunctionDef):
            yield prefix + child.name, child


def _codes(code):
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


if __name__ == "__main__":
    # A forked process must not wait on its parent's threads.
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    sys.exit(main(sys.argv[1:]))
