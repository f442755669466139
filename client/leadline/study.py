"""A study file, as the problem that is submitted and the simulator that is run."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from leadline.measurements import with_measurements
from leadline.parameter_values import possible_values
from leadline.simulator_files import read_named, source_in
from leadline_core.validation import parse
from leadline_service.spec import StudySpec
from leadline_solvers.domain.domain import Domain
from leadline_solvers.space import Space
from leadline_workers.simulators import SetupError, SimulatorSource
from leadline_workers.simulators.table import fit_name
from leadline_workers.study_file import read_study_file


@dataclass(frozen=True)
class LocalStudy:
    spec: StudySpec
    source: SimulatorSource
    named_after: Path | None


def load_study(path: Path) -> LocalStudy:
    """Validate the whole file, and that its solver and simulator can take its problem."""
    document = read_named(path)
    spec = _spec(document, path.parent)
    if spec.known:
        # The driver does this too, but only after a second spent on loading its solver.
        Domain(Space(spec.parameters), spec.known).start()

    from leadline_solvers.driver import Driver

    Driver(spec)
    source = source_in(document, path)
    _check_outputs(source, spec)
    source.check_values(possible_values(spec.parameters))
    return LocalStudy(spec, source, named_after(path))


def named_after(path: Path) -> Path | None:
    """The file, if its study has no name but the file's."""
    return None if "name" in read_study_file(path) else path


def submission(study: Path | Mapping[str, Any]) -> dict[str, Any]:
    """The study as a server takes it. The simulator need not be installed on this machine."""
    given = (read_named(study), study.parent) if isinstance(study, Path) else (study, Path())
    return _spec(*given).model_dump(exclude_unset=True)


def _check_outputs(source: SimulatorSource, spec: StudySpec) -> None:
    try:
        source.check_study(list(spec.parameters), spec.needed)
    except SetupError as error:
        # The missing output may be a misspelt parameter.
        for expression in spec.judge.expressions.values():
            for name in expression.places:
                if name in spec.needed and f"'{name}' is missing" in str(error):
                    raise SetupError(f"{error}, {expression.pointing_at(name)}") from None
        raise


def _spec(document: Mapping[str, Any], folder: Path) -> StudySpec:
    table = document.get("simulator")
    if isinstance(table, dict):
        name = table.get("name", fit_name(str(document.get("name"))))
        document = {**document, "simulator": name}
    return parse(StudySpec, with_measurements(document, folder))
