"""`leadline init`"""

import shlex
from pathlib import Path
from typing import Annotated, Literal

import typer

_STARTERS = Path(__file__).with_name("starters")
_FILES = {
    "python": {"simulator.py": "simulator.py"},
    "command": {"simulator.py": "simulator.py"},
    "deck": {"simulator.py": "deck_reader.py", "input.deck": "input.deck"},
}


def init(
    folder: Annotated[Path, typer.Argument(help="Made if it does not exist.")] = Path("."),
    kind: Annotated[
        Literal["python", "command", "deck"],
        typer.Option(
            envvar="LEADLINE_KIND",
            help="A Python function, a program that speaks JSON, or one that reads an input deck.",
        ),
    ] = "python",
) -> None:
    """Write a commented study file and a working simulator to start from."""
    from leadline_workers.simulators import SetupError
    from leadline_workers.simulators.table import fit_name

    study = _starter("study.toml").replace("NAME", fit_name(folder.resolve().name))
    files = {"study.toml": study + _starter(f"{kind}.toml")}
    files |= {name: _starter(source) for name, source in _FILES[kind].items()}
    try:
        for path in (folder / name for name in files):
            if path.exists() or path.is_symlink():
                raise SetupError(f"{path} already exists; name a new folder: leadline init FOLDER")
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / name).write_text(text, "utf-8")
    except OSError as error:
        raise SetupError(f"cannot write to {folder}: {error.strerror}") from None
    study_file = shlex.quote(str(folder / "study.toml"))
    print(f"Wrote {', '.join(str(folder / name) for name in files)}. Next:")
    print(f"  leadline check {study_file}\n  leadline run {study_file}")


def _starter(name: str) -> str:
    return (_STARTERS / name).read_text("utf-8")
