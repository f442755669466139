"""Placeholders with a default, `{width = 1.0}`, as in templates written for Dakota's dprepro."""

import re
from functools import lru_cache

from leadline_core.numbers import NUMBER

_LITERAL = re.compile(rf"(?:{NUMBER.pattern})|'[^']*'|\"[^\"]*\"", NUMBER.flags)


class Expression(Exception):
    """A default that only dprepro could compute."""

    def __init__(self, match: re.Match[str]) -> None:
        super().__init__(match[0])
        self.match = match


@lru_cache(maxsize=64)
def apply_defaults(text: str, names: frozenset[str], delimiters: tuple[str, str]) -> str:
    """The text with `{name}` where the study has that name, and else with the default written in.

    Many decks have such assignments of their own. A text is taken for dprepro's only if one of its
    defaults is for a name of the study, or for a name that it also uses as a placeholder.
    """
    opening, closing = map(re.escape, delimiters)
    pattern = re.compile(
        rf"(?<!\$)(?<!{opening}){opening}[ \t]*(?P<name>[^\W\d]\w{{0,200}})[ \t]*"
        rf"(?:=(?!=)(?P<default>(?:(?!{opening}|{closing}).){{1,200}}))?{closing}"
    )
    found = [(match["name"], (match["default"] or "").strip()) for match in pattern.finditer(text)]
    wanted = names | {name for name, default in found if not default}
    if not any(name in wanted and _LITERAL.fullmatch(default) for name, default in found):
        return text
    defaults: dict[str, str] = {}

    def replace(match: re.Match[str]) -> str:
        name, default = match["name"], (match["default"] or "").strip()
        if name in names:
            return name.join(delimiters)
        if default and not _LITERAL.fullmatch(default):
            raise Expression(match)
        if default:
            defaults[name] = default[1:-1] if default[0] in "'\"" else default
        return defaults.get(name, match[0])

    return pattern.sub(replace, text)
