"""`leadline replay`"""

import json
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from leadline.commands.options import (
    DEFAULT_DB,
    AsJson,
    Db,
    OptionalServer,
    StudyFile,
    Token,
    chosen_server,
)
from leadline.commands.remote import client_for

if TYPE_CHECKING:
    from leadline.replaying import Original
    from leadline.study import LocalStudy

Json = dict[str, Any]
Pick = Callable[[Json, Iterable[Json]], "Original"]
_MOST_OUTPUTS = 20


def replay(
    context: typer.Context,
    study_file: StudyFile,
    keep: Annotated[
        Path,
        typer.Option(envvar="LEADLINE_KEEP", metavar="FOLDER", help="A new folder for its files."),
    ],
    run: Annotated[
        int | None,
        typer.Option(
            envvar="LEADLINE_RUN", metavar="N", help="A stored run, by an export's `run`."
        ),
    ] = None,
    number: Annotated[
        int | None,
        typer.Option(
            envvar="LEADLINE_NUMBER", metavar="N", help="The same by its `number`, from 0."
        ),
    ] = None,
    db: Db = DEFAULT_DB,
    server: OptionalServer = None,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Run the answer, or a stored run, again on this machine and keep its files."""
    from leadline import replaying
    from leadline.report import plain
    from leadline.study import load_study
    from leadline_service.spec import StudySpec
    from leadline_workers.simulators import SetupError

    if run is not None and number is not None:
        raise typer.BadParameter("give --run or --number, not both")
    if not study_file.suffix and not study_file.exists():
        raise SetupError(f"{study_file}: no such file; replay needs the file with the [simulator]")

    def pick(study: Json, samples: Iterable[Json]) -> "Original":
        key, wanted = ("run", run) if number is None else ("number", number)
        if wanted is None:
            return replaying.answer_run(study, samples)
        return replaying.stored_run(study, samples, key, wanted)

    url, local = chosen_server(context, server), load_study(study_file)
    if url:
        with client_for(url, token) as client:
            study = client.status(local.spec.name)
            original = pick(study, client.samples(study["id"]))
    else:
        study, original = _from_database(db, local, pick)
    # The file may have been edited since, and the run belongs to the study as it is stored.
    spec, source = StudySpec.model_validate(study["spec"]), local.source
    source.check_study(list(spec.parameters), spec.needed)
    source.verify()
    known = original.sample and original.sample["fingerprint"]
    outcome = replaying.run_again(source, spec, original.run, keep)
    # Read after the run, it also takes note of what that has written in the study's folder.
    present = source.fingerprint and source.fingerprint.read().value
    has_changed = bool(known and present and present != known)
    sample = original.sample or {}
    report: Json = {
        "study": study["name"],
        "run": sample.get("run"),
        "number": sample.get("number"),
        "parameters": original.run.parameters,
        "seed": original.run.seed,
        "outputs": outcome.outputs,
        "error": outcome.error,
        "stored": {key: sample[key] for key in ("seed", "outputs", "error")} if sample else None,
        "differences": replaying.differences(sample.get("outputs") or {}, outcome.outputs or {}),
        "simulator_changed": has_changed,
        "folder": str(keep),
    }
    lines = _lines(report, study if run is None and number is None else None)
    print(json.dumps(report, indent=2) if as_json else plain("\n".join(lines)))
    if outcome.error is not None:
        print(f"error: the run failed: {plain(outcome.error)}", file=sys.stderr)
        raise typer.Exit(1)


def _from_database(db: str, local: "LocalStudy", pick: Pick) -> tuple[Json, "Original"]:
    from leadline_service.errors import NotFound
    from leadline_service.local import stored_as
    from leadline_service.store import Store

    with Store(db, create=False) as store:
        if (found := stored_as(store, local.spec.name, local.named_after)) is None:
            raise NotFound(f"there is no study '{local.spec.name}' in {store.name}")
        study = found.model_dump(mode="json")
        return study, pick(study, (one.model_dump() for one in store.samples.each(found.id)))


def _lines(report: Json, answered: Json | None) -> Iterator[str]:
    """`answered` is the study, if it was its answer that ran."""
    which = "" if report["run"] is None else f"run {report['run']} (number {report['number']}), "
    what = "" if answered is None else f"{_answer(answered)}, "
    yield f"Replayed {what}{which}of '{report['study']}' with the seed {report['seed']}."
    yield from _table([[name, _shown(value)] for name, value in report["parameters"].items()])
    outputs, stored = report["outputs"] or {}, (report["stored"] or {}).get("outputs") or {}
    names = [name for name in dict.fromkeys([*report["differences"], *outputs]) if name != "state"]
    rows = [["Output", "Now", "Stored" if stored else "", ""]]
    for name in names[:_MOST_OUTPUTS]:
        was = _shown(stored[name]) if name in stored else ""
        rows.append([name, _shown(outputs[name]), was, "differs" * (name in report["differences"])])
    if names:
        yield from ["", *_table(rows)]
    if len(names) > _MOST_OUTPUTS:
        yield f"  … and {len(names) - _MOST_OUTPUTS} more in leadline.json"
    yield from ["", _verdict(report), f"Its files are in {report['folder']}"]


def _answer(study: Json) -> str:
    if study["recommendation"].get("front"):
        return "the front's balanced point"
    return "the answer" if study["state"] == "finished" else "the answer so far"


def _verdict(report: Json) -> str:
    stored, has_failed = report["stored"], report["error"] is not None
    if stored is None:
        return "The study has no run at this point to compare with."
    if stored["error"] is not None:
        return f"The stored run failed{' too' * has_failed}: {stored['error']}"
    if not has_failed and not report["differences"]:
        return "The outputs are the same as the stored ones."
    if report["simulator_changed"]:
        cause = "The simulator or its files have changed since."
    elif stored["seed"] is None:
        cause = "That run was imported without its seed."
    elif "state" in stored["outputs"]:
        cause = "That run may have continued another, while a replay starts from the beginning."
    else:
        cause = "The simulator depends on more than its parameters and its seed."
    fact = "The stored run succeeded." if has_failed else "The outputs differ from the stored ones."
    return f"{fact} {cause}"


def _shown(value: Any) -> str:
    if isinstance(value, list | dict):
        return f"{len(value)} values"
    if isinstance(value, float):
        return f"{value:.10g}"
    return "not finite" if value is None else value if isinstance(value, str) else json.dumps(value)


def _table(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [f"  {'  '.join(map(str.ljust, row, widths))}".rstrip() for row in rows]
