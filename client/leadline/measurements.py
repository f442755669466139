"""Reads the `data` files of a study's fits, so that the study holds the numbers themselves."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from leadline.data_file import LIMITS, read_columns
from leadline_core.tables.numbers import Decimal
from leadline_core.validation import StudyError, Table, parse
from leadline_solvers.problem import Name


class _Source(Table):
    """The keys of `[[fit]]` that say where its numbers are."""

    data: str
    column: Name
    sheet: Name | None = None
    decimal: Decimal | None = None
    encoding: Name | None = None


def with_measurements(document: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The study with `values` in place of each `data` file, whose path starts at `folder`."""
    fits = document.get("fit")
    if isinstance(fits, dict):
        raise StudyError.at("fit", "should be a list of tables; write [[fit]], with two brackets")
    if not isinstance(fits, list | tuple):
        return dict(document)
    read = [_read(fit, f"fit.{index}", folder) for index, fit in enumerate(fits)]
    return {**document, "fit": read}


def _read(fit: Any, field: str, folder: Path) -> Any:
    if not isinstance(fit, dict):
        return fit
    given = {key: fit[key] for key in _Source.model_fields if fit.get(key) is not None}
    rest = {key: value for key, value in fit.items() if key not in _Source.model_fields}
    if not given:
        return rest
    if "data" not in given:
        raise StudyError.at(f"{field}.data", f"is required with `{next(iter(given))}`")
    if fit.get("values") is not None:
        raise StudyError.at(f"{field}.values", "stands in place of `data`; give one of them")
    if isinstance(given["data"], Path):
        given["data"] = str(given["data"])
    source = parse(_Source, {"column": fit.get("output"), **given}, [field])
    names = {"values": source.column}
    names |= {key: fit[key] for key in ("sigma", "along") if isinstance(fit.get(key), str)}
    try:
        with open(folder / Path(source.data).expanduser(), "rb") as file:
            data = LIMITS.read(file)
        wanted = list(names.values())
        columns = read_columns(data, wanted, source.sheet, source.decimal, source.encoding)
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise StudyError.at(f"{field}.data", f"{source.data}: {reason}") from None
    if "along" in names:
        rest.setdefault("along_name", names["along"])
    return rest | dict(zip(names, columns, strict=True))
