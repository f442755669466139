"""What `leadline export` and `leadline import` do, on a database or through a server."""

import io
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from leadline.client import ApiError, Client, Json
from leadline.study import named_after, submission
from leadline_core.tables.numbers import Decimal
from leadline_core.validation import parse
from leadline_service.errors import Conflict
from leadline_service.exchange.intake import Intake
from leadline_service.exchange.reading import read_file
from leadline_service.spec import StudySpec

if TYPE_CHECKING:
    from leadline_service.exchange.writing import Format


@dataclass(frozen=True)
class Order:
    """What to import: a file's `data`, unless `source` names a study."""

    study: str
    data: bytes
    source: str | None
    skip_outside: bool
    decimal: Decimal | None
    encoding: str | None = None

    @property
    def has_study_file(self) -> bool:
        with suppress(OSError):
            if Path(self.study).is_file():
                return True
        return self.study.lower().endswith((".toml", ".json"))

    def read(self, spec: StudySpec) -> Intake:
        return read_file(self.data, spec, self.skip_outside, self.decimal, self.encoding)


def export_here(db: str, name: str, format: "Format") -> Iterator[bytes]:
    from leadline_service.exchange.writing import write
    from leadline_service.store import Store

    with Store(db, create=False) as store:
        yield from write(store.export(store.studies.find(name).id), format)


def import_here(db: str, order: Order) -> tuple[Json, Json]:
    """The study and the import's report. A new study is stored only once its samples are read."""
    spec = _filed_spec(order)
    # A bad file is refused before the store's libraries load, and leaves no database behind.
    intake = order.read(spec) if spec is not None and order.source is None else None

    from leadline_service.exchange.importing import read_study, store_samples
    from leadline_service.local import local_user, note_origin, stored_as
    from leadline_service.store import Store

    with Store(db, create=spec is not None and order.source is None) as store:
        source = None if order.source is None else store.studies.find(order.source)
        file = None if spec is None else named_after(Path(order.study))
        study = (
            store.studies.find(order.study) if spec is None else stored_as(store, spec.name, file)
        )
        if study is not None:
            spec = _same_as_stored(spec, study.spec)
        assert spec is not None
        if source is None:
            intake = intake or order.read(spec)
        else:
            spec = _seeded(spec, source.spec)
            intake = read_study(store, source.id, spec, order.skip_outside)
        study = study or store.studies.create(spec, paused=True, actor=local_user())
        note_origin(store, study, file)
        return study.model_dump(), store_samples(store, study.id, intake, local_user()).model_dump()


def import_there(client: Client, order: Order) -> tuple[Json, Json]:
    """As `import_here`. A study made for samples that the server then refuses is removed again."""
    spec = _filed_spec(order)
    try:
        study = client.status(order.study if spec is None else spec.name)
    except ApiError as error:
        if spec is None or error.status != 404:
            raise
    else:
        _same_as_stored(spec, study["spec"])
        return study, _send(client, study["id"], order)
    if order.source is not None:
        spec = _seeded(spec, client.status(order.source)["spec"])
    study = client.submit(spec.model_dump(exclude_unset=True), paused=True)
    try:
        return study, _send(client, study["id"], order)
    except ApiError as error:
        if not error.passing:
            client.delete(study["id"])
        raise


def _send(client: Client, study_id: str, order: Order) -> Json:
    if order.source is not None:
        return client.copy_samples(study_id, order.source, skip_outside=order.skip_outside)
    return client.import_samples(
        study_id,
        io.BytesIO(order.data),
        skip_outside=order.skip_outside,
        decimal=order.decimal,
        encoding=order.encoding,
    )


def _filed_spec(order: Order) -> StudySpec | None:
    return parse(StudySpec, submission(Path(order.study))) if order.has_study_file else None


def _same_as_stored(spec: StudySpec | None, stored: Json) -> StudySpec:
    held = StudySpec.model_validate(stored)
    if spec is not None and (changed := spec.differences(held)):
        raise Conflict(
            f"a different study named '{spec.name}' exists (changed: {', '.join(changed)}); "
            "give this one another name"
        )
    return held


def _seeded(spec: StudySpec, source: Json) -> StudySpec:
    """With its source's seed, a study's replications pair with the imported ones."""
    return spec if spec.seed is not None else spec.model_copy(update={"seed": source["seed"]})
