"""The user's own Python files behind a module or a script, found without running them."""

import ast
import warnings
from collections.abc import Iterable, Iterator, Sequence
from importlib.machinery import PathFinder
from pathlib import Path

_MOST_MODULES = 500


def files_of(module: str, folders: Sequence[Path]) -> list[Path]:
    """Those that `import module` runs: its packages' and its own."""
    search, found = [str(folder) for folder in folders], []
    for part in module.split("."):
        try:
            spec = PathFinder.find_spec(part, search)
        except (ImportError, OSError, ValueError):
            break
        if spec is None:
            break
        if spec.origin:
            found.append(Path(spec.origin))
            search = list(spec.submodule_search_locations or ())
        else:
            search = [str(Path(folder, part)) for folder in search]
    return found


def with_imports(files: Iterable[Path], folders: Sequence[Path]) -> list[Path]:
    """The files, and all that they import from `folders` or from their own packages."""
    found = list(dict.fromkeys(files))
    for file in found:
        for module, level in _imports(file):
            places = file.parents[level - 1 : level] if level else folders
            new = [path for path in files_of(module, places) if path not in found]
            found += new[: _MOST_MODULES - len(found)]
    return found


def paths_in(file: Path) -> list[str]:
    """Its texts that look like paths out of its folder."""
    texts = (node.value for node in _nodes(file) if isinstance(node, ast.Constant))
    return [text for text in texts if isinstance(text, str) and text.startswith(("/", "../", "~/"))]


def builds_paths_outside(file: Path) -> bool:
    """Whether it climbs out of its folder or starts from the home folder, to who knows where."""
    return any(map(_leads_outside, _nodes(file)))


def _leads_outside(node: ast.AST) -> bool:
    match node:
        case ast.Attribute(attr="parent", value=ast.Attribute(attr="parent")):
            return True
        case ast.Attribute(attr="parents" | "pardir") | ast.Constant(value=".." | "~"):
            return True
        case ast.Call(func=ast.Attribute(attr="home"), args=[]):
            return True
        case ast.Call(args=[ast.Call() as inner]):
            return all(ast.unparse(one.func).endswith("dirname") for one in (node, inner))
    return False


def _nodes(file: Path) -> Iterable[ast.AST]:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.walk(ast.parse(file.read_bytes() if file.suffix == ".py" else ""))
    except (OSError, SyntaxError, ValueError, RecursionError):
        return ()


def _imports(file: Path) -> Iterator[tuple[str, int]]:
    """Each module that the file may import, with the number of dots in front of its name."""
    for node in _nodes(file):
        if isinstance(node, ast.Import):
            yield from ((alias.name, 0) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = f"{node.module}." if node.module else ""
            yield from ((package + alias.name, node.level) for alias in node.names)
