"""The `[simulator]` table: its keys, and which of them go together."""

import codecs
import json
import re
import unicodedata
from collections.abc import Collection
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    model_validator,
)

from leadline_core.outputs import MAX_NUMBERS
from leadline_core.validation import StudyError, Table, suggestion
from leadline_core.values import as_whole
from leadline_workers.simulators.base import SetupError

_COMMAND_KEYS = (
    *("templates", "delimiters", "number_format", "copy", "link", "stdin"),
    *("encoding", "scratch", "slurm", "environment", "protocol"),
    *("keep_failed", "keep_best", "keep_all"),
)
_DAKOTA_KEYS = (*_COMMAND_KEYS, "inputs", "outputs", "gradient", "analysis_components")
# The keys that have a meaning for each kind and protocol, besides name, timeout and constants.
_KEYS = {
    ("python", "json"): ("environment",),
    ("command", "json"): (*_COMMAND_KEYS, "outputs", "gradient"),
    ("command", "dakota"): _DAKOTA_KEYS,
    ("command", "dakota-aprepro"): _DAKOTA_KEYS,
    ("command", "nomad"): (*_COMMAND_KEYS, "inputs", "outputs"),
    ("url", "json"): ("protocol", "headers", "retries", "outputs", "gradient"),
    ("url", "umbridge"): (
        "protocol",
        "headers",
        "retries",
        "model",
        "inputs",
        "outputs",
        "gradient",
    ),
}


def _no_nul(text: str) -> str:
    if re.search("[\0\ud800-\udfff]", text):
        raise ValueError("holds a NUL or a broken character")
    return text


def _as_text(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


def _shape(value: Any) -> str:
    return "(table)" if isinstance(value, dict) else "(other)"


Word = Annotated[str, Field(min_length=1), AfterValidator(_no_nul)]
Value = Annotated[str, BeforeValidator(_as_text), AfterValidator(_no_nul)]
Amount = Annotated[Value, BeforeValidator(as_whole)]
Count = Annotated[int, Field(ge=1, le=10**6)]
Names = Annotated[list[Word], Field(min_length=1), Tag("(other)")]
Files = Annotated[
    Annotated[dict[Word, Word], Tag("(table)")] | Annotated[list[Word], Tag("(other)")],
    Discriminator(_shape),
]


class Rule(Table):
    """Where one output is found."""

    example = r"{ regex = 'cost = (\S+)' }"

    file: Word | None = None
    regex: Word | None = None
    key: Word | None = Field(default=None, alias="json")
    column: Word | int | None = Field(default=None, alias="csv")
    numbers: Literal[True] | None = None
    take: Literal["last", "first", "all"] = "last"
    decimal: Literal[".", ","] = "."

    @model_validator(mode="after")
    def _one_method(self) -> Self:
        methods = (self.regex, self.key, self.column, self.numbers)
        if sum(method is not None for method in methods) != 1:
            raise ValueError("needs exactly one of regex, json and csv, or numbers = true")
        if self.numbers and "take" in self.model_fields_set and self.take != "all":
            raise ValueError("take goes with regex and csv; numbers takes them all")
        if isinstance(self.column, int) and self.column < 1:
            raise ValueError("csv columns are counted from 1")
        if self.key is not None and {"take", "decimal"} & self.model_fields_set:
            raise ValueError("take and decimal go with regex and csv; in json, index the list")
        return self


Rules = Annotated[dict[Word, Rule], Field(min_length=1), Tag("(table)")]


class Slurm(Table):
    """The resources of one run's batch job."""

    partition: Word | None = None
    account: Word | None = None
    nodes: Count | None = None
    tasks: Count | None = None
    cpus_per_task: Count | None = None
    gpus: Count | None = None
    memory: Amount | None = None
    options: dict[Word, Amount | bool] = {}
    setup: list[Word] = []
    poll_interval: Annotated[float, Field(ge=0.1, le=3600)] = 10.0


class Position(NamedTuple):
    """An entry of a list of `outputs`: `cost`, `flow[:100]` for 100 values, `flow[]` for any."""

    name: str
    size: int | None = 1
    is_list: bool = False

    @classmethod
    def of(cls, entry: str) -> Self:
        if match := re.fullmatch(r"(.+)\[(?::([1-9][0-9]*))?\]", entry):
            return cls(match[1], int(match[2]) if match[2] else None, is_list=True)
        return cls(entry)


class SimulatorTable(Table):
    """docs/simulators.md describes each key."""

    name: str
    python: Word | None = None
    command: Annotated[list[Value], Field(min_length=1)] | None = None
    url: Word | None = None
    protocol: Literal["json", "dakota", "dakota-aprepro", "nomad", "umbridge"] = "json"
    timeout: Annotated[float, Field(gt=0, le=1e9)] | None = None
    constants: dict[Word, Any] = {}
    environment: dict[Word, Value] = {}
    inputs: Names | None = None
    outputs: Annotated[Rules | Names, Discriminator(_shape)] | None = None
    gradient: Annotated[Rules | Annotated[bool, Tag("(other)")], Discriminator(_shape)] = False
    analysis_components: list[Value] = []
    templates: Files = []
    delimiters: Annotated[list[Word], Field(min_length=2, max_length=2)] = ["{", "}"]
    number_format: Word | None = None
    copies: Files = Field(default=[], alias="copy")
    links: Files = Field(default=[], alias="link")
    stdin: Word | None = None
    encoding: Word | None = None
    scratch: Word | None = None
    keep_failed: Annotated[int, Field(ge=0)] = 10
    keep_best: Annotated[int, Field(ge=0, le=100)] = 0
    keep_all: bool = False
    slurm: Slurm | None = None
    headers: dict[Word, Value] = {}
    retries: Annotated[int, Field(ge=0, le=100)] = 5
    model: Word | None = None

    @property
    def positions(self) -> list[Position]:
        entries = self.outputs if isinstance(self.outputs, list) else []
        return [Position.of(entry) for entry in entries]

    @property
    def output_names(self) -> list[str]:
        return [position.name for position in self.positions] or list(self.outputs or ())

    def check_inputs(self, parameter_names: list[str], elsewhere: Collection[str] = ()) -> None:
        """The parameters `elsewhere` reach the simulator even if `inputs` lacks them."""
        for name in parameter_names:
            if name in self.constants:
                raise SetupError(f"simulator.constants: '{name}' is also a parameter")
            if self.inputs is not None and name not in self.inputs and name not in elsewhere:
                raise SetupError(f"simulator.inputs: the parameter '{name}' is missing")
        known = [*parameter_names, *self.constants, "seed"]
        _require("inputs", self.inputs or [], known, "is not a parameter, a constant or the seed")

    def check_names(
        self, parameter_names: list[str], needed: list[str], elsewhere: Collection[str] = ()
    ) -> None:
        """Compare the names in the table with a study's."""
        self.check_inputs(parameter_names, elsewhere)
        if self.outputs is not None:
            _require("outputs", needed, self.output_names, "is missing, and the study needs it")
        elif self.protocol != "json" and len(needed) > 1:
            raise SetupError(f"simulator.outputs: list the results in order, such as {needed}")
        if isinstance(self.gradient, dict):
            _require("gradient", list(self.gradient), parameter_names, "is not a parameter")
        elif self.gradient and self.outputs and needed[:1] != self.output_names[:1]:
            raise SetupError("simulator.outputs: with gradient = true the objective comes first")


def _require(key: str, names: list[str], known: list[str], fault: str) -> None:
    for name in names:
        if name not in known:
            raise SetupError(f"simulator.{key}: '{name}' {fault}; {suggestion(name, known)}")


def fit_name(text: str) -> str:
    """The nearest text that can name a simulator."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9_.-]+", "-", plain).lstrip("_.-")[:100].rstrip("-") or "simulator"


def parse_table(table: object, default_name: str) -> SimulatorTable:
    if not isinstance(table, dict):
        raise SetupError("simulator: a [simulator] table with command, python or url is needed")
    if isinstance(table.get("command"), str):
        words = json.dumps(table["command"].split()[:20], ensure_ascii=False)
        raise SetupError(f"simulator.command: should be a list, as no shell is used: {words}")
    try:
        settings = SimulatorTable.model_validate({"name": fit_name(default_name)} | table)
    except ValidationError as error:
        faults = [{**fault, "loc": _keys(fault["loc"])} for fault in error.errors()[:5]]
        raise SetupError(str(StudyError.of(faults, ["simulator"]))) from None
    _check_kind(settings, [key for key, value in table.items() if value is not None])
    _check_outputs(settings)
    _check_values(settings)
    return settings


def _keys(location: tuple[int | str, ...]) -> list[int | str]:
    """Without the names that Pydantic gives to the branches of a union."""
    return [part for part in location if not re.search(r"[(\[]|^(int|bool)$", str(part))]


def _check_kind(settings: SimulatorTable, keys: list[str]) -> None:
    kinds = [kind for kind in ("command", "python", "url") if kind in keys]
    if len(kinds) != 1:
        found = f", not {' and '.join(kinds)}" if kinds else ""
        raise SetupError(f"simulator: needs exactly one of command, python and url{found}")
    kind, protocol = kinds[0], settings.protocol
    if (kind, protocol) not in _KEYS:
        raise SetupError(f"simulator.protocol: '{protocol}' does not go with {kind}")
    for key in keys:
        if key not in (kind, "name", "timeout", "constants", *_KEYS[kind, protocol]):
            with_protocol = "" if kind == "python" else f' and protocol = "{protocol}"'
            raise SetupError(f"simulator.{key}: has no meaning with {kind}{with_protocol}")


def _check_outputs(settings: SimulatorTable) -> None:
    names = [name for name in settings.output_names if name != "-"]
    if len(set(names)) < len(names):
        raise SetupError("simulator.outputs: a name appears twice")
    sizes = [position.size for position in settings.positions]
    if sizes.count(None) > 1:
        raise SetupError('simulator.outputs: only one list may lack a length, as in "flow[:100]"')
    if sum(filter(None, sizes)) > MAX_NUMBERS:
        raise SetupError(f"simulator.outputs: a result holds at most {MAX_NUMBERS} numbers")
    if settings.gradient is True and sizes and settings.positions[0].is_list:
        raise SetupError("simulator.gradient: is of the first output, which cannot be a list")
    if len(set(settings.inputs or ())) < len(settings.inputs or ()):
        raise SetupError("simulator.inputs: a name appears twice")
    if settings.gradient and settings.outputs is None and settings.protocol == "json":
        raise SetupError("simulator.gradient: goes with outputs, which is missing")
    if settings.protocol == "json":
        if isinstance(settings.outputs, list) or settings.gradient is True:
            key = "gradient" if settings.gradient is True else "outputs"
            raise SetupError(
                f"simulator.{key}: should be a table of rules, "
                "such as cost = { regex = 'cost = (\\S+)' }"
            )
    elif isinstance(settings.outputs, dict):
        raise SetupError(f"simulator.outputs: with {settings.protocol}, a list of names in order")
    elif isinstance(settings.gradient, dict):
        raise SetupError(f"simulator.gradient: with {settings.protocol}, true or false")


def _check_values(settings: SimulatorTable) -> None:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,99}", settings.name):
        raise SetupError(
            "simulator.name: takes up to 100 letters, digits, '_', '.' and '-', "
            f"such as '{fit_name(settings.name)}'"
        )
    if settings.keep_all and settings.keep_best:
        raise SetupError("simulator.keep_best: has no meaning with keep_all = true")
    if "seed" in settings.constants:
        raise SetupError("simulator.constants: 'seed' is taken by the run's seed")
    for name, value in settings.constants.items():
        try:
            json.dumps(value, allow_nan=False, ensure_ascii=False).encode()
        except (TypeError, ValueError):
            raise SetupError(
                f"simulator.constants.{name}: should be finite numbers or text; quote a date"
            ) from None
        is_vector = settings.protocol in ("nomad", "umbridge")
        if is_vector and name in (settings.inputs or ()) and type(value) not in (int, float):
            raise SetupError(f"simulator.inputs: the constant '{name}' is not a number")
    if any(
        not text.strip() or re.search(r'[\n\r"]', text) for text in settings.analysis_components
    ):
        raise SetupError('simulator.analysis_components: each is one line of text, without a "')
    for name in settings.environment:
        if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
            raise SetupError(f"simulator.environment: {name!r} cannot name a variable")
    try:
        codecs.getincrementaldecoder(settings.encoding or "utf-8")
        b"0".decode(settings.encoding or "utf-8", "replace")
    except (LookupError, UnicodeError):
        raise SetupError(f"simulator.encoding: '{settings.encoding}' is unknown") from None
