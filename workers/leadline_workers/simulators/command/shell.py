"""Puts text into the script of `sh -c` so that the shell takes it as one word and nothing else."""

import os
import re
import shlex
from collections.abc import Sequence

_SHELL = re.compile(r"(ba|da|a|z|k|mk|c|tc)?sh")
_TOKEN = re.compile(r"\\.|\$\(\(|\$[({']|<<<|<<|\(\(|.", re.DOTALL)
_OWN_RULES = {"`": "backticks", "${": "${…}", "$((": "arithmetic", "((": "arithmetic", "$'": "$'…'"}
_CLOSING = {"'": "'", '"': '"', "`": "`", "$'": "'", "${": "}", "#": "\n"}


def script_places(command: Sequence[str]) -> set[int]:
    """Where the command has a shell's script, also behind a launcher such as `env` or `srun`."""
    places, is_in_shell, wants_script = set(), False, False
    for at, word in enumerate(command):
        is_option = word.startswith(("-", "+")) or bool(
            re.fullmatch(r"[-+]\w*[oO]", command[at - 1])
        )
        if is_in_shell and is_option:
            wants_script |= bool(re.fullmatch(r"-[a-zA-Z]*c[a-zA-Z]*", word))
        elif wants_script:
            places.add(at)
            is_in_shell = wants_script = False
        else:
            is_in_shell = bool(_SHELL.fullmatch(os.path.basename(word)))
    return places


def as_word(text: str, before: str) -> str:
    """`text`, quoted to follow `before`. A ValueError names a place where quotes mean nothing."""
    word = shlex.quote(text)
    if word == text:
        return text
    opened = _still_open(before)
    if "<<" in opened:
        raise ValueError("a here-document")
    for token in opened:
        if token in _OWN_RULES:
            raise ValueError(_OWN_RULES[token])
    quote = opened[-1] if opened[-1:] in (["'"], ['"']) else ""
    return f"{quote}{word}{quote}"


def _still_open(script: str) -> list[str]:
    """The quotes and brackets that are open at the script's end, the innermost last."""
    opened: list[str] = []
    at = 0
    while at < len(script):
        inner = opened[-1] if opened else ""
        match = _TOKEN.match(script, at)
        assert match is not None
        token = script[at] if inner in ("'", "#") else match[0]
        if inner in ("$((", "((") and script.startswith("))", at):
            token = "))"
            opened.pop()
        elif token == _CLOSING.get(inner) or (token == ")" and inner in ("(", "$(")):
            opened.pop()
        elif token == "<<" and inner not in ('"', "$'", "$((", "(("):
            return [*opened, token]
        elif _opens(token, inner, follows_blank=not script[at - 1 : at].strip()):
            opened.append(token)
        at += len(token)
    return opened


def _opens(token: str, inner: str, follows_blank: bool) -> bool:
    if inner in ("'", "$'", "#"):
        return False
    if token in ("`", "$(", "${", "$(("):
        return True
    is_comment = token == "#" and follows_blank
    return inner != '"' and (token in ("'", '"', "$'", "(", "((") or is_comment)
