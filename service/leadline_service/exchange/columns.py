"""Which column of a CSV file holds what."""

from collections.abc import Collection, Iterable, Sequence

from leadline_core.tables.cells import folded
from leadline_service.exchange.choices import Choices
from leadline_service.exchange.formulas import restore
from leadline_service.exchange.names import DRAW, OWN, grouped
from leadline_service.spec import StudySpec

_UNREAD = ("run", "purpose", "note", "worker", "started_at", "finished_at", "fingerprint")
"""A sheet may have two of these: nothing that it says there changes a sample."""


class Columns:
    """A header row, read against a study. Keys are paths in a sample: `seed`, `outputs.cost`."""

    def __init__(self, cells: Sequence[str], spec: StudySpec) -> None:
        self.titles = [restore(cell) for cell in cells]
        self.index: dict[str, int] = {}
        self.twice: list[tuple[int, int]] = []
        """Pairs of columns that claim to hold the same thing."""
        self.extra: list[int] = []
        """Columns that the study knows nothing of."""
        free = dict(enumerate(title.strip() for title in self.titles))
        self._claim_grouped(free, list(spec.parameters), kept := spec.kept)
        parameters = {f"parameters.{name}": name for name in spec.parameters}
        outputs = {f"outputs.{name}": name for name in kept}
        # The study's names come first, so that an output may be called `error` or `log`.
        for wanted in (parameters | outputs, {name: name for name in OWN}):
            self._claim_plain(free, wanted)
        self.extra = [column for column, title in free.items() if not title.startswith(DRAW)]
        needed = spec.needed
        for name in set(kept).difference(needed):
            # The study computes it anew, whatever its column says.
            self.index.pop(f"outputs.{name}", None)
        self.choices = {
            self.index[key]: Choices(parameter.choices)
            for name, parameter in spec.parameters.items()
            for key in (f"parameters.{name}", f"center.{name}")
            if parameter.choices and key in self.index
        }
        """By column."""
        self.required = [
            *(f"parameters.{n}" for n, p in spec.parameters.items() if not p.fixed),
            *(f"outputs.{name}" for name in needed),
        ]
        self.missing = [key for key in self.required if key not in self.index]
        found = (self.index[key] for key in self.required if key in self.index)
        self.needed = [column for column in found if column not in self.choices]
        """The columns that must hold numbers."""

    def has_choice(self, cells: Sequence[str]) -> bool:
        """Such a row is a sample, though it may have no number, as when its run has failed."""
        return any(at < len(cells) and cells[at] in one for at, one in self.choices.items())

    def label(self, key: str) -> str:
        return self.named(self.index[key]) if key in self.index else key

    def named(self, column: int) -> str:
        title = self.titles[column].strip()[:200] if column < len(self.titles) else ""
        return f"column {_letters(column)}" + (f" ({title})" if title else "")

    def _claim_grouped(
        self, free: dict[int, str], parameters: list[str], outputs: list[str]
    ) -> None:
        for column in list(free):
            if found := grouped(self.titles[column]):
                group, name = found
                names = outputs if group == "outputs" else parameters
                # A parameter may itself be called `center.x`, in a file that no export wrote.
                if free[column] in (*parameters, *outputs) and name not in names:
                    continue
                self._claim(f"{group}.{_closest(name, names, group, self.titles)}", column)
                del free[column]

    def _claim_plain(self, free: dict[int, str], wanted: dict[str, str]) -> None:
        """Exact titles first: a study may have both `t` and `T`."""
        for spelling in (str, folded):
            spelled: dict[str, list[int]] = {}
            for column, title in free.items():
                spelled.setdefault(spelling(title), []).append(column)
            left = {key: spelling(name) for key, name in wanted.items() if key not in self.index}
            for key, name in left.items():
                # A title that would do for two of the study's names does for neither.
                if name in spelled and list(left.values()).count(name) == 1:
                    for column in spelled[name]:
                        self._claim(key, column)
                        del free[column]

    def _claim(self, key: str, column: int) -> None:
        if self.index.setdefault(key, column) != column and key not in _UNREAD:
            self.twice.append((self.index[key], column))


def _closest(name: str, names: Iterable[str], group: str, titles: Collection[str]) -> str:
    """The study's spelling of the name, unless another column has that."""
    alike = [known for known in names if folded(known) == folded(name)]
    if name in alike or len(alike) != 1 or f"{group}.{alike[0]}" in titles:
        return name
    return alike[0]


def _letters(column: int) -> str:
    """A, B, … Z, AA, as a spreadsheet heads its columns."""
    before, last = divmod(column, 26)
    return (_letters(before - 1) if before else "") + chr(ord("A") + last)
