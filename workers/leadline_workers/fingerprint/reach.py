"""Which code can read what no fingerprint holds: a file, a program, a service or a variable."""

import re
import sys

_REACHING_MODULES = {
    *("os", "posix", "nt", "io", "shutil", "glob", "fileinput", "linecache", "mmap", "netrc"),
    *("subprocess", "multiprocessing", "concurrent", "asyncio", "ctypes", "importlib", "runpy"),
    *("socket", "ssl", "urllib", "http", "xmlrpc", "ftplib", "pkgutil", "xml"),
    *("sqlite3", "dbm", "shelve", "zipfile", "tarfile", "gzip", "bz2", "lzma", "genericpath"),
}
"""Of the standard library."""
_COMPUTING_PACKAGES = {
    *("numpy", "scipy", "pandas", "sympy", "mpmath", "sklearn", "numba", "networkx", "simpy"),
    *("jax", "jaxlib", "torch", "attr", "pydantic", "leadline"),
}
"""They read nothing but through the names below. Any other library may."""
_REACHING_FUNCTION = re.compile(
    r"open.*|read.*|load(txt|mat|_.*)?|fetch_.*|.*read|from_?(file|regex)|genfromtxt|memmap"
    r"|.*(File|_file|Store|Source)|eval|exec|input|globals|__import__|stdin|argv|modules"
)
_REACHING_METHOD = re.compile(r"open|read(lines?|_.*)?|from_?file|r?glob|iterdir|exists|is_file")


def library_reaches_out(module: str, name: str = "") -> bool:
    """Of a library's module, or of the function or class of that name in it."""
    package = module.partition(".")[0]
    if package in sys.stdlib_module_names:
        is_known = package.lstrip("_") not in _REACHING_MODULES
    else:
        is_known = package in _COMPUTING_PACKAGES
    return not is_known or bool(_REACHING_FUNCTION.fullmatch(name))


def method_reaches_out(name: str) -> bool:
    """Of an object whose type only a run would show."""
    return bool(_REACHING_METHOD.fullmatch(name))
