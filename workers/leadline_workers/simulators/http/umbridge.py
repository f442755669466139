"""Models served by the UM-Bridge protocol, version 1.0."""

import contextlib
import json
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import httpx
from pydantic import TypeAdapter, ValidationError

from leadline_core.lenient_json import parse_json
from leadline_core.text import Unreadable, quoted
from leadline_core.validation import suggestion
from leadline_core.values import Value
from leadline_workers.simulators.base import Choices, RunFailed, SetupError, Watch
from leadline_workers.simulators.http.web import Connection, WebSource, shown
from leadline_workers.simulators.table import SimulatorTable
from leadline_workers.simulators.vectors import as_number, inputs_of, name_outputs, with_gradient
from leadline_workers.transport.wire import LeasedRun

_VERIFY_SECONDS = 60.0
_SHAPES: dict[str, tuple[str, TypeAdapter[Any]]] = {
    "Info": ("models", TypeAdapter(list[str])),
    "ModelInfo": ("support", TypeAdapter(dict[str, Any])),
    "InputSizes": ("inputSizes", TypeAdapter(list[int])),
    "OutputSizes": ("outputSizes", TypeAdapter(list[int])),
    "Evaluate": ("output", TypeAdapter(list[list[float | None]])),
    "Gradient": ("output", TypeAdapter(list[float | None])),
}


@dataclass(frozen=True)
class _Model:
    name: str
    input_sizes: list[int]


def _number(name: str, value: Value) -> float:
    remedy = "leave it out of simulator.inputs, and it travels in config"
    return as_number(name, value, "UM-Bridge's input", remedy)


class UmBridgeSource(WebSource):
    """The inputs fill the model's vectors in order, and all else is its `config`: constants, the
    seed, and choices of text or of true and false."""

    def __init__(self, table: SimulatorTable, choices: Choices) -> None:
        super().__init__(table)
        self._model: _Model | None = None
        self._some_choices = {name: own[0] for name, own in choices.items() if own}
        """A model may need its whole `config` to tell its sizes."""

    def check_study(self, parameter_names: list[str], outputs: list[str]) -> None:
        self.table.check_names(parameter_names, outputs, elsewhere=parameter_names)

    def check_values(self, values: Choices) -> None:
        ways = {name: {self._is_option(name, v) for v in own} for name, own in values.items()}
        self.table.check_inputs(list(values), [name for name in ways if ways[name] == {True}])
        for name, own in values.items():
            if len(ways[name]) > 1:
                raise SetupError(
                    f"parameters.{name}: UM-Bridge takes numbers as input and other choices "
                    "in config, so the choices cannot be of both kinds"
                )
            try:
                for value in () if True in ways[name] else own:
                    _number(name, value)
            except RunFailed as error:
                raise SetupError(f"simulator.inputs: {error}") from None

    def verify(self) -> None:
        with contextlib.closing(Connection(self, min(self.table.retries, 2))) as connection:
            try:
                connection.finish(
                    self._describe(connection, self._some_choices),
                    Watch(threading.Event(), _VERIFY_SECONDS),
                )
            except RunFailed as error:
                raise SetupError(f"simulator.url: {error}") from None

    def preview(self, run: LeasedRun) -> list[tuple[str, str]]:
        try:
            count = len(self._inputs(run))
            body = self._body(run, self._model or _Model(self.table.model or "", [count]))
        except RunFailed as error:
            raise SetupError(f"simulator: {error}") from None
        return [(f"POST {shown(self._route('Evaluate'))}", json.dumps(body, ensure_ascii=False))]

    async def evaluate(self, connection: Connection, run: LeasedRun) -> Any:
        model = self._model or await self._describe(connection, run.parameters)
        body = self._body(run, model)
        vectors = await self._ask(connection, "Evaluate", body)
        numbers = [float("nan") if x is None else x for vector in vectors for x in vector]
        try:
            result = name_outputs(numbers, self.table.positions)
        except Unreadable as error:
            raise RunFailed(f"cannot read the model's output: {error}") from None
        if self.table.gradient:
            # The objective is the first number of the first vector that has any.
            at = next(at for at, vector in enumerate(vectors) if vector)
            wanted = {"outWrt": at, "sens": [1.0] + [0.0] * (len(vectors[at]) - 1)}
            return with_gradient(result, await self._gradient(connection, run, body | wanted))
        return result

    async def _gradient(self, connection: Connection, run: LeasedRun, body: Any) -> dict[str, Any]:
        gradient: dict[str, Any] = {}
        all_names = iter(self._inputs(run))
        for at, vector in enumerate(body["input"]):
            names = list(islice(all_names, len(vector)))
            if run.parameters.keys() & names:
                slopes = await self._ask(connection, "Gradient", body | {"inWrt": at})
                if len(slopes) != len(names):
                    raise RunFailed(f"the gradient has {len(slopes)} numbers, not {len(names)}")
                gradient |= dict(zip(names, slopes, strict=True))
        return {name: gradient[name] for name in run.parameters if name in gradient}

    async def _describe(self, connection: Connection, parameters: Mapping[str, Value]) -> _Model:
        names = await self._ask(connection, "Info", None)
        if self.table.model is None and len(names) != 1:
            raise RunFailed(f"the server has the models {names}; choose one with simulator.model")
        name = self.table.model or names[0]
        if name not in names:
            raise RunFailed(f"the server has no model '{name}'; {suggestion(name, names)}")
        support = await self._ask(connection, "ModelInfo", {"name": name})
        for feature in ["Evaluate", *(["Gradient"] if self.table.gradient else [])]:
            if not support.get(feature):
                raise RunFailed(f"the model '{name}' does not support {feature}")
        about = {"name": name, "config": self._config(parameters, 1)}
        count = sum(await self._ask(connection, "OutputSizes", about))
        try:
            name_outputs(range(count), self.table.positions)
        except Unreadable as error:
            raise RunFailed(f"the output of the model '{name}' does not fit: {error}") from None
        self._model = _Model(name, await self._ask(connection, "InputSizes", about))
        return self._model

    def _body(self, run: LeasedRun, model: _Model) -> dict[str, Any]:
        values = list(self._inputs(run).values())
        if len(values) != sum(model.input_sizes):
            raise RunFailed(
                f"the model '{model.name}' takes {sum(model.input_sizes)} numbers, but the study "
                f"gives {len(values)}; list parameters, constants or the seed in simulator.inputs"
            )
        rest = iter(values)
        vectors = [list(islice(rest, size)) for size in model.input_sizes]
        return {
            "name": model.name,
            "input": vectors,
            "config": self._config(run.parameters, run.seed),
        }

    def _is_option(self, name: str, value: Value) -> bool:
        return isinstance(value, str | bool) and name not in (self.table.inputs or ())

    def _inputs(self, run: LeasedRun) -> dict[str, float]:
        options = [name for name, value in run.parameters.items() if self._is_option(name, value)]
        try:
            self.table.check_inputs(list(run.parameters), options)
        except SetupError as error:
            raise RunFailed(str(error)) from None
        inputs = inputs_of(run, self.table).items()
        return {name: _number(name, value) for name, value in inputs if name not in options}

    def _config(self, parameters: Mapping[str, Value], seed: int) -> dict[str, Any]:
        config = {
            name: seed if value == "{seed}" else value
            for name, value in self.table.constants.items()
            if name not in (self.table.inputs or ())
        }
        options = {n: value for n, value in parameters.items() if self._is_option(n, value)}
        return config | options | {"seed": seed}

    def _route(self, route: str) -> httpx.URL:
        return self.url.copy_with(path=f"{self.url.path.rstrip('/')}/{route}")

    async def _ask(self, connection: Connection, route: str, body: Any) -> Any:
        key, shape = _SHAPES[route]
        text = (await connection.request(self._route(route), body)).text
        try:
            return shape.validate_python(parse_json(text)[key])
        except (Unreadable, ValidationError, LookupError, TypeError):
            raise RunFailed(
                f"{shown(self._route(route))} did not answer as UM-Bridge does: {quoted(text, 200)}"
            ) from None
