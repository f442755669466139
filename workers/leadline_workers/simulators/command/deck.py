"""What is put into a run's folder: copies, links and filled templates."""

import glob
import os
import re
import shutil
import stat
import unicodedata
from collections.abc import Collection, Mapping
from fnmatch import fnmatchcase
from pathlib import Path, PurePath
from typing import Any

from leadline_core.text import Unreadable, decode_exactly
from leadline_workers.simulators.base import RunFailed, SetupError, Watch
from leadline_workers.simulators.command.formats import parse_format
from leadline_workers.simulators.command.placeholders import Template
from leadline_workers.simulators.table import SimulatorTable

OWN_FILES = ("leadline.stdin", "leadline.stdout", "leadline.stderr", "leadline.sh")


def inside(key: str, name: str) -> PurePath:
    """A place in the run's folder. Anywhere else, runs would meet each other's files."""
    path = PurePath(os.path.normpath(name))
    if path.is_absolute() or ".." in path.parts:
        raise SetupError(
            f"simulator.{key}: '{name}' is outside the run's folder, "
            "where one run could take another's file for its own"
        )
    return path


def find(folder: Path, name: str) -> Path | None:
    """The file of that name, however its accents are composed."""
    for spelling in (name, *(unicodedata.normalize(form, name) for form in ("NFC", "NFD"))):
        if os.path.exists(path := folder / os.path.expanduser(spelling)):
            return path
    return None


def matching(folder: Path, pattern: str) -> list[Path]:
    """The file of that name, or else those that match it as a pattern."""
    if path := find(folder, pattern):
        return [path]
    return [folder / name for name in sorted(glob.glob(pattern, root_dir=folder))]


class Deck:
    """Templates are read once, here, so that editing one does not change a study under way."""

    def __init__(self, table: SimulatorTable, folder: Path, result_files: Collection[str]) -> None:
        self._result_files = result_files
        self._copies = _places("copy", table.copies, folder)
        self._links = _places("link", table.links, folder)
        try:
            parse_format(table.number_format or "")
        except ValueError as error:
            raise SetupError(f"simulator.number_format: {error}") from None
        sources = _places("templates", table.templates, folder)
        self.templates = {place: _template(table, source) for place, source in sources.items()}
        self._modes = {place: source.stat().st_mode | 0o600 for place, source in sources.items()}
        self._refuse_overlaps()

    def provides(self, name: str) -> bool:
        """Whether the run's folder will have something of that name."""
        path = PurePath(os.path.normpath(name))
        if ".." in path.parts:
            return False
        sources = self._copies | self._links
        return any(place.is_relative_to(path) for place in [*self.templates, *sources]) or any(
            path.is_relative_to(place) and os.path.exists(source / path.relative_to(place))
            for place, source in sources.items()
        )

    def lay_out(self, folder: Path, values: Mapping[str, Any], watch: Watch) -> None:
        for place, source in self._copies.items():
            _copy(source, folder / place, folder.parent, watch)
        for place, source in self._links.items():
            _make_room(folder / place).symlink_to(source)
        for pattern in self._result_files:
            for stale in matching(folder, pattern):
                if not stale.resolve().is_relative_to(folder.resolve()):
                    raise RunFailed(f"the result file '{pattern}' is reached through a link")
                stale.unlink()
        for place, template in self.templates.items():
            path = _make_room(folder / place)
            path.write_bytes(template.fill(values).encode("utf-8", "surrogateescape"))
            path.chmod(stat.S_IMODE(self._modes[place]))

    def _refuse_overlaps(self) -> None:
        written = [*self.templates, *self._copies, *map(PurePath, self._result_files)]
        for link in self._links:
            for place in [*written, *(other for other in self._links if other != link)]:
                if place.is_relative_to(link) or fnmatchcase(str(link), str(place)):
                    raise SetupError(
                        f"simulator.link: '{place}' would be written through the link '{link}' "
                        "into the original, which all runs share; use copy"
                    )
        for place in self.templates:
            if any(fnmatchcase(str(place), pattern) for pattern in self._result_files):
                raise SetupError(
                    f"simulator.templates: '{place}' is also a result file, "
                    "so an unchanged deck would pass for a result"
                )


def _places(key: str, files: dict[str, str] | list[str], folder: Path) -> dict[PurePath, Path]:
    """Each file's place in the run's folder, with its source."""
    pairs: list[tuple[PurePath, Path]] = []
    for entry in files:
        name = files[entry] if isinstance(files, dict) else entry
        sources = matching(folder, name)
        if not sources:
            hint = "; write paths with /" if "\\" in name else ""
            raise SetupError(f"simulator.{key}: there is no file {folder / name}{hint}")
        if not isinstance(files, dict):
            pairs += [(_place(key, source, folder), source) for source in sources]
        elif _is_into_folder(key, entry, sources, is_pattern=not find(folder, name)):
            into = inside(key, entry)
            pairs += [(into / _place(key, source, source.parent), source) for source in sources]
        elif key == "link" and inside(key, entry) == PurePath() and sources[0].is_dir():
            pairs += [(PurePath(source.name), source) for source in sorted(sources[0].iterdir())]
        else:
            pairs += [(inside(key, entry), source) for source in sources]
    places = dict(pairs)
    for place, source in pairs:
        if places[place] != source:
            raise SetupError(f"simulator.{key}: {source} and {places[place]} both become '{place}'")
    return places


def _is_into_folder(key: str, place: str, sources: list[Path], is_pattern: bool) -> bool:
    """Whether the sources go into `place` under their own names, rather than become it."""
    if place != "." and not place.endswith("/"):
        return False
    if len(sources) == 1 and sources[0].is_dir():
        return is_pattern and key == "link"
    return is_pattern or place in (".", "./")


def _place(key: str, source: Path, folder: Path) -> PurePath:
    name = os.path.relpath(source, folder)
    if ".." in PurePath(name).parts:
        name = os.path.basename(os.path.normpath(source))
    return PurePath(
        re.sub(r"(?<=\w)\.(template|tmpl|tpl)$", "", name) if key == "templates" else name
    )


def _template(table: SimulatorTable, source: Path) -> Template:
    try:
        text = decode_exactly(source.read_bytes())
    except OSError as error:
        raise SetupError(f"simulator.templates: {source}: {error.strerror}") from None
    except Unreadable as error:
        raise SetupError(f"simulator.templates: {source}: {error}") from None
    opening, closing = table.delimiters
    return Template(str(source), text, (opening, closing), table.number_format or "")


def _make_room(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    return path


def _copy(source: Path, target: Path, scratch: Path, watch: Watch) -> None:
    """The copy is the run's own: writable, and with no link back into the original."""
    watch.check()
    if not source.is_dir():
        shutil.copy2(source, _make_room(target))
        target.chmod(target.stat().st_mode | stat.S_IWUSR)
        return
    target.mkdir(parents=True, exist_ok=True)
    holds_runs = source.samefile(scratch) or source.name == "leadline-runs"
    for entry in source.iterdir():
        if entry.exists() and not (holds_runs and entry.name.startswith("leadline-")):
            _copy(entry, target / entry.name, scratch, watch)
