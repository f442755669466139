"""The messages that the page of troubles quotes are the product's."""

import ast
import re

from tests.docs.pages import DOCS, ROOT


def texts_in_the_source():
    for folder in ("client", "core", "service", "solvers", "workers"):
        for file in (ROOT / folder).rglob("*.py"):
            for node in ast.walk(ast.parse(file.read_bytes())):
                if isinstance(node, ast.Constant) and isinstance(node.value, str):
                    yield node.value


def test_each_quoted_message_is_in_the_source():
    page = (DOCS / "troubleshooting.md").read_text("utf-8")
    messages = re.findall(r"(?m)^\| `(.+?)` \|", page)
    source = "\0".join(texts_in_the_source())
    missing = [one for one in messages if not all(part in source for part in one.split("…"))]
    assert messages and missing == []
