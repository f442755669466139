"""A bar in a notebook, or a line on standard error."""

import html
import sys
import time
from typing import Any

from leadline.optimize.display.summary import objective_label, printable
from leadline_service.spec import StudySpec
from leadline_solvers.driver.recommendation import Recommendation

_REDRAW_SECONDS = 0.25
_LOG_SECONDS = 5.0


class Progress:
    """`wanted` None shows it in a notebook alone."""

    def __init__(self, spec: StudySpec, wanted: bool | None) -> None:
        self._spec, self._in_notebook = spec, _in_notebook()
        self.budget = spec.budget
        self._is_shown = self._in_notebook if wanted is None else wanted
        self._redraws = self._in_notebook or (self._is_shown and sys.stderr.isatty())
        self._latest: tuple[int, int, Recommendation] | None = None
        self._due = 0.0
        self._handle: Any = None

    def show(self, used: int, failed: int, answer: Recommendation) -> None:
        """Cheap enough to call after every run."""
        if self._is_shown:
            self._latest = (used, failed, answer)
            if (now := time.monotonic()) >= self._due:
                self._due = now + (_REDRAW_SECONDS if self._redraws else _LOG_SECONDS)
                self._draw(*self._latest, is_last=False)

    def close(self) -> None:
        if self._latest is not None:
            self._draw(*self._latest, is_last=True)

    def _draw(self, used: int, failed: int, answer: Recommendation, is_last: bool) -> None:
        words = [f"{used} of {self.budget} runs", *[f"{failed} failed"] * bool(failed)]
        if answer.front is not None:
            words.append(f"{len(answer.front)} on the front")
        elif answer.estimate is not None:
            words.append(f"{objective_label(self._spec)} {answer.estimate:.6g}")
        text = printable(", ".join(words))
        if self._in_notebook:
            self._update(used, text)
        elif self._redraws:
            print(f"\r{text}\x1b[K", end="\n" * is_last, file=sys.stderr, flush=True)
        else:
            print(text, file=sys.stderr, flush=True)

    def _update(self, used: int, text: str) -> None:
        bar = f'<progress value="{used}" max="{self.budget}"></progress>'
        forms = {"text/plain": text, "text/html": f"<div>{bar} {html.escape(text)}</div>"}
        if self._handle is None:
            display = sys.modules["IPython.display"].display
            self._handle = display(forms, raw=True, display_id=True)
        else:
            self._handle.update(forms, raw=True)


def _in_notebook() -> bool:
    """A kernel has loaded IPython already, so nothing is imported here."""
    if "IPython.display" not in sys.modules:
        return False
    return hasattr(sys.modules["IPython"].get_ipython(), "kernel")
