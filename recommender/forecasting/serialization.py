"""A forecaster as one safetensors file: arrays, and a JSON description. Nothing in it can run."""

import io
import json
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
from safetensors.numpy import load, save

from recommender.forecasting.drift import DriftMonitor
from recommender.forecasting.ensemble import Ensemble, Member
from recommender.forecasting.request import ForecastRequest
from seriesdata.errors import InputError
from seriesdata.files import replacing
from seriesdata.flags import flag
from seriesdata.notes import Note, notes_document
from seriesdata.options import declared, picked
from seriesdata.reading import ReadOptions
from seriesdata.reading.rows import History
from seriesdata.reading.schema import CovariateType, Schema, TimeFormat
from trainers import catalogue
from trainers.base.covariates import KINDS
from trainers.base.interface import Setup
from trainers.catalogue import library_models, plugins
from trainers.fitting.fitted import FittedModel
from trainers.preprocessing.chain import Preprocessor
from trainers.search import space

FORMAT = 3
KEY = "whichcast.forecaster"
PREPROCESSOR = "preprocessor/"
DRIFT = "drift/"
NOT_KEPT = [
    name
    for name, declaration in declared(ReadOptions, ForecastRequest).items()
    if not declaration.option.stored
]


@dataclass(frozen=True, eq=False)
class SavedForecaster:
    """What the file holds."""

    ensemble: Ensemble
    schema: Schema
    settings: Mapping[str, Any]  # the arguments of `Forecaster`
    forecast: pd.DataFrame | None  # of the data that it was fitted on
    notes: tuple[Note, ...] = ()  # on that forecast
    history: History | None = None  # for `update`
    drift: DriftMonitor | None = None


def write_saved(saved: SavedForecaster, target: Path | BinaryIO) -> None:
    ensemble, setup = saved.ensemble, saved.ensemble.setup
    arrays = {
        f"{i}/{name}": np.array(array, order="C")
        for i, member in enumerate(ensemble.members)
        for name, array in (member.state or {}).items()
    }
    if ensemble.preprocessor:
        arrays |= {
            PREPROCESSOR + name: np.array(array, order="C")
            for name, array in ensemble.preprocessor.state().items()
        }
    if saved.forecast is not None:
        arrays["forecast"] = _packed(saved.forecast)
    if saved.history is not None:
        arrays["history"] = _packed(saved.history.frame)
        if saved.history.plan is not None:
            arrays["plan"] = _packed(saved.history.plan)
    if saved.drift is not None:
        arrays |= {DRIFT + name: np.array(a, order="C") for name, a in saved.drift.state().items()}
    members = [
        {
            "model": member.model.name,
            "revision": member.model.revision,
            "weight": member.weight,
            "preprocessed": member.model.preprocessed,
            "trained": member.state is not None,
            "library_model": library_models.saved_form(member.model, member.state),
            "searched": dict(member.model.settings)
            if member.model.method == space.METHOD
            else None,
        }
        for member in ensemble.members
    ]
    about = {
        "format": FORMAT,
        "members": members,
        "setup": {key: getattr(setup, key) for key in ("horizon", "seasons", "seed", "lookback")},
        "freq": ensemble.freq,
        "covariates": dict(ensemble.covariates),
        "schema": saved.schema.document(),
        "settings": _portable(saved.settings),
        "findings": notes_document(saved.notes)["findings"],
        "history": saved.history and vars(saved.history.options),
    }
    about = json.loads(json.dumps(about, default=_plain))  # as it will be read
    about["sha256"] = checksum(about, arrays)
    content = save(arrays, {KEY: json.dumps(about)})
    if isinstance(target, Path):
        with replacing(target) as draft:
            draft.write_bytes(content)
        return
    try:
        shutil.copyfileobj(io.BytesIO(content), target)
    except (OSError, TypeError, ValueError) as error:
        raise InputError(
            f"Cannot write to the file ({error}). Open it with the mode 'wb'."
        ) from error


def read_saved(source: Path | BinaryIO) -> SavedForecaster:
    if isinstance(source, Path) and not source.is_file():
        raise InputError(f"There is no saved forecaster at {source}. Make one with {flag('save')}.")
    if isinstance(source, io.TextIOBase):
        raise InputError("The file is open as text. Open it with the mode 'rb'.")
    path = source if isinstance(source, Path) else "The file"
    try:
        content = source.read_bytes() if isinstance(source, Path) else source.read()
        if not content:
            raise ValueError("it is empty, or was read to its end before")
        header = content[8 : 8 + int.from_bytes(content[:8], "little")]
        about = json.loads(json.loads(header)["__metadata__"][KEY])
        if about["format"] > FORMAT:
            raise InputError(
                f"{path} has format {about['format']}, which is newer than the {FORMAT} that "
                "this whichcast reads. Upgrade whichcast."
            )
        return _saved(about, {name: np.array(array) for name, array in load(content).items()})
    except InputError:
        raise
    except Exception as error:  # each library that restores a member has errors of its own
        raise InputError(
            f"{path} is damaged or not a saved forecaster ({type(error).__name__}: {error}). "
            "Restore a copy, or fit and save a new one."
        ) from error


def _saved(about: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> SavedForecaster:
    if checksum(about, arrays) != about["sha256"]:
        raise ValueError("its contents do not match their checksum")
    given = about["setup"]
    seasons = tuple(map(int, given["seasons"]))
    setup = Setup(int(given["horizon"]), seasons, int(given["seed"]), given["lookback"])
    stored = _under(PREPROCESSOR, arrays)
    preprocessor = Preprocessor.from_state(stored) if stored else None
    members = []
    for i, entry in enumerate(about["members"]):
        # What runs comes from this install's catalogue or search space, never from the file.
        name, point, revision = str(entry["model"]), entry["searched"], entry["revision"]
        if entry.get("library_model"):  # one of a few listed classes, with plain arguments
            model = plugins.admit(library_models.from_saved_form(name, entry["library_model"]))
        else:
            model = space.model_at(name, point) if point else catalogue.at_revision(name, revision)
        model = replace(model, preprocessed=entry.get("preprocessed") is True)  # never in format 1
        if model.preprocessed and preprocessor is None:
            raise ValueError(f"{name} lacks its preprocessor")
        state = _under(f"{i}/", arrays)
        members.append(Member(model, float(entry["weight"]), state if entry["trained"] else None))
        if model.installed:
            FittedModel.restored(model, setup, members[-1].state, preprocessor)  # shows damage now
    if not members or not all(0 < member.weight <= 1 for member in members):
        raise ValueError("its members' weights are not shares")
    covariates = {kind: dict(about["covariates"][kind]) for kind in KINDS}
    ensemble = Ensemble(tuple(members), setup, str(about["freq"]), covariates, preprocessor)
    forecast = _unpacked(arrays["forecast"]) if "forecast" in arrays else None
    notes = tuple(Note(**finding) for finding in about.get("findings", ()))
    history, watched = None, _under(DRIFT, arrays)
    if about.get("history"):
        options = picked(ReadOptions, _portable(about["history"]))
        plan = _unpacked(arrays["plan"]) if "plan" in arrays else None
        history = History(_unpacked(arrays["history"]), options, plan)
    if about["format"] < 3:
        schema = _schema_of_format_2(ensemble, history)
    else:
        schema = Schema.from_document(about["schema"])
    drift = DriftMonitor.from_state(watched) if watched else None
    settings = _portable(about["settings"])
    return SavedForecaster(ensemble, schema, settings, forecast, notes, history, drift)


def _schema_of_format_2(ensemble: Ensemble, history: History | None) -> Schema:
    """Formats 1 and 2 kept only the labels and the order of dates. The rest is found again."""
    covariates = {
        name: CovariateType(levels)
        for of_kind in ensemble.covariates.values()
        for name, levels in of_kind.items()
    }
    times = TimeFormat((), dayfirst=history.options.dayfirst) if history else None
    return Schema(covariates=covariates, times=times)


def _under(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {k.removeprefix(prefix): array for k, array in arrays.items() if k.startswith(prefix)}


def checksum(about: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> str:
    """Of the description and the arrays, since safetensors would notice no changed value.

    In format 1 it covers the arrays' bytes alone.
    """
    digest = sha256()
    if about["format"] > 1:
        described = {key: value for key, value in about.items() if key != "sha256"}
        layout = [(name, arrays[name].dtype.str, arrays[name].shape) for name in sorted(arrays)]
        digest.update(json.dumps([described, layout]).encode())
    for name in sorted(arrays):
        digest.update(arrays[name].tobytes())
    return digest.hexdigest()


def _portable(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if name not in NOT_KEPT}


def _plain(value: Any) -> Any:
    """Arguments that JSON has no form for: numpy's, other sequences, paths and offsets."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, set | range) else getattr(value, "freqstr", str(value))


def _packed(frame: pd.DataFrame) -> np.ndarray:
    table, sink = pa.Table.from_pandas(frame.rename(columns=str)), pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    return np.frombuffer(sink.getvalue(), np.uint8)


def _unpacked(packed: np.ndarray) -> pd.DataFrame:
    table = pa.ipc.open_stream(packed.tobytes()).read_all()
    table.validate(full=True)
    return table.to_pandas()
