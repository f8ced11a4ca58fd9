"""Tables of past forecasts, ours or another tool's, matched to the history that came true."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading import forecast_columns
from seriesdata.reading.forecast_columns import ModelColumns, model_columns, names_forecast
from seriesdata.reading.forecast_keys import ForecastKeys
from seriesdata.reading.formats.sources import load
from seriesdata.reading.ids import is_named_like_id
from seriesdata.reading.numbers import NumberParser, decimal_evidence
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.past_forecasts import ForecastSource, forecast_numbers
from seriesdata.reading.result import DatedForecast, Reading
from seriesdata.reading.table import Column, RawTable
from seriesdata.reading.wording import counted, listed, quoted

SAME_VALUE = 1e-4  # relative, which allows for float32 and for rounding


def with_forecast_files(reading: Reading, sources: Sequence[ForecastSource]) -> Reading:
    """Unless the user gave a horizon, it becomes as long as these forecasts can be scored."""
    forecasts: list[DatedForecast] = []
    notes: list[Note] = []
    labels = [source.label for source in sources]
    for source in sources:
        label = source.label if labels.count(source.label) == 1 else source.full_label
        subject = label or "The frame of forecasts"
        try:
            table = _ForecastTable.of(source, reading)
            forecasts += [replace(own, path=source.path) for own in table.forecasts(label)]
        except InputError as error:
            raise InputError(f"{subject}: {error}") from error
        notes += [Note(note.code, f"{subject}: {note}", note.series) for note in table.notes]
    names = [*reading.past_forecasts, *(forecast.name for forecast in forecasts)]
    for name in [name for name in names if names.count(name) > 1][:1]:
        raise InputError(
            f"Two of the forecasts are called {quoted(name)}. Give each once, under a name of its "
            f"own: {flag('against', 'NAME=FILE')}."
        )
    reading = replace(reading, dated_forecasts=tuple(forecasts), notes=(*reading.notes, *notes))
    if reading.options.horizon is not None:
        return reading
    horizon = max(int(forecast.steps.max()) for forecast in forecasts) + 1
    kept = tuple(note for note in reading.notes if note.code != "default-horizon")
    return replace(reading, panel=replace(reading.panel, future=None), horizon=horizon, notes=kept)


def _without_totals(table: RawTable) -> RawTable:
    """Our forecasts with totals begin with a column `level`, which is `series` in the rest."""
    kinds = table.columns[0].distinct.to_pylist() if table.names[:1] == ["level"] else []
    if "series" not in kinds or len(kinds) == 1:
        return table
    rows = np.flatnonzero(table.columns[0].codes == kinds.index("series"))
    text = f"Left out {counted(len(table) - len(rows), 'row')} of totals."
    return table.take(rows).with_notes(Note("against-unmatched", text))


@dataclass(frozen=True, eq=False)
class _ForecastTable:
    """One such table. `notes` grows as it is read."""

    reading: Reading
    keys: ForecastKeys
    numbers: NumberParser
    notes: list[Note]

    @classmethod
    def of(cls, source: ForecastSource, reading: Reading) -> "_ForecastTable":
        """Another tool wrote it, so the options on the history's format are only hints."""
        options, schema = reading.options, reading.schema
        table, _ = load(source.data, ReadOptions(), options.encoding or schema.encoding)
        keys = ForecastKeys.of(_without_totals(replace(table, has_header_row=False)), reading)
        evident, _ = decimal_evidence([c for c in keys.table.columns if c not in keys.columns])
        decimal = schema.decimal if not evident and table.separator == schema.separator else None
        notes = [note for note in keys.table.notes if note.code != "sheet"]
        notes += [note for note in keys.stamps.notes if note.code in ("time-format", "time-column")]
        return cls(reading, keys, NumberParser(keys.table, decimal, options.missing), notes)

    @property
    def table(self) -> RawTable:
        return self.keys.table

    def forecasts(self, label: str) -> list[DatedForecast]:
        """One under the `label` itself, or several, each under `label:model`."""
        models, actual_column = self._models()
        named = self._column(forecast_columns.MODEL_NAMES)
        groups = np.zeros(len(self.table), np.int32) if named is None else named.codes
        starts = self._starts(groups)
        actual = self._actual()
        scored = self._scored(starts, actual)
        self._check_steps(groups, starts, scored)
        if actual_column is not None:
            self._compare(actual_column, actual, scored)
        found = {}
        for group in pd.unique(groups[scored]):
            rows = np.flatnonzero(scored & (groups == group))
            for name, columns in models.items():
                parts = [] if named is None else [str(named.cell(rows[0]))]
                parts += [name] if named is None or len(models) > 1 else []
                found[":".join(parts)] = self._forecast(columns, rows, starts)
        if empty := [name for name, forecast in found.items() if not len(forecast.series)]:
            if len(empty) == len(found):
                raise InputError("The rows that match the data have no forecasts. Fill them in.")
            text = f"Left out {listed(empty)}, with no forecast of any actual value."
            self.notes.append(Note("against-columns", text))
            found = {name: forecast for name, forecast in found.items() if name not in empty}
        if label and len(found) == 1:
            return [replace(forecast, name=label) for forecast in found.values()]
        return [
            replace(forecast, name=f"{label}:{name}" if label else name)
            for name, forecast in found.items()
        ]

    def _column(self, keys: Sequence[str]) -> Column | None:
        free = [column for column in self.table.columns if column not in self.keys.columns]
        return next((column for key in keys for column in free if column.key == key), None)

    def _models(self) -> tuple[dict[str, ModelColumns], Column | None]:
        """The columns of each forecast, and any column of actual values.

        One that is named as the history's values holds them, unless nothing else is a forecast.
        """
        roles, values = self.reading.layout.roles, self.reading.schema.values
        named = self._column(forecast_columns.MODEL_NAMES)
        figures = [
            column
            for column in self.table.columns
            if column not in (*self.keys.columns, named) and not column.unnamed
            if column.key not in forecast_columns.COUNTER_NAMES
            if self.numbers(column).numeric or self.numbers(column).clean or names_forecast(column)
        ]
        actual = [column for column in figures if column.key in forecast_columns.ACTUAL_NAMES]
        actual += [column for column in figures if column.name in values and column not in actual]
        covariates = [name for name, role in roles.items() if role in ("known", "past", "static")]
        others = [c for c in figures if c not in actual and c.name not in covariates]
        # A column that the history has too is likelier a copy of that than a forecast.
        free = [column for column in others if not is_named_like_id(column)]
        choices = [[column for column in free if column.name not in roles], free]
        choices += [[*free, column] for column in actual if column.name in values]
        for models in map(model_columns, choices):
            if any(own.median and self.numbers(own.median).present for own in models.values()):
                break
        else:
            raise InputError(
                f"None of its columns ({listed(self.table.names, 12)}) holds forecasts. Put them, "
                "as numbers, in one called forecast."
            )
        used = [column for own in models.values() for column in own.columns]
        self.notes.extend(self.numbers.notes(used))
        if unused := [column.name for column in others if column not in used]:
            text = f"The forecasts are in {listed(models)}, so it leaves out {listed(unused)}."
            self.notes.append(Note("against-columns", text))
        return models, next((column for column in actual if column not in used), None)

    def _starts(self, groups: np.ndarray) -> np.ndarray:
        """(rows,) the position after each row's cutoff.

        Without cutoffs, each file holds one forecast. Series whose rows end together began
        together, even if some lack their first rows.
        """
        keys, table = self.keys, self.table
        if keys.cutoffs is not None:
            for row in np.flatnonzero(keys.on_calendar & (keys.positions <= keys.cutoffs))[:1]:
                raise InputError(
                    f"The cutoff in {table.place(row)} is not before the time, {keys.time(row)}. "
                    "A cutoff is the last time that the forecast could see. Correct it."
                )
            return keys.cutoffs + 1
        files = np.zeros(len(table), np.int64)
        if table.files:
            files = np.searchsorted([before for _, before in table.files], table.lines)
        positions = pd.Series(keys.positions)
        ends = positions.groupby([files, groups, keys.series]).transform("max")
        starts = positions.groupby([files, groups, ends, keys.series < 0]).transform("min")
        first = keys.time(int(keys.positions.argmin()))
        which = "each file" if len(table.files) > 1 else "it"
        text = (
            f"There is no column cutoff, so {which} is taken as one forecast, made just before its "
            f"first time ({first})."
        )
        self.notes.append(Note("against-cutoff", text))
        return starts.to_numpy()

    def _actual(self) -> np.ndarray:
        """(rows,) the history's value, or NaN."""
        panel, series = self.reading.panel, self.keys.series
        ages = self.keys.positions - panel.starts[series]
        inside = (series >= 0) & (ages >= 0) & (ages < panel.lengths[series])
        values = panel.values.take(panel.offsets[series] + ages, mode="clip")
        return np.where(inside, values, np.nan)

    def _scored(self, starts: np.ndarray, actual: np.ndarray) -> np.ndarray:
        """(rows,) which can be scored. A note says why each of the others cannot."""
        keys, reading = self.keys, self.reading
        panel, horizon = reading.panel, reading.options.horizon
        summary = reading.summary()
        span = f"which runs from {summary['start']} to {summary['end']}"
        faults = {
            "of series that the data lacks": keys.series < 0,
            f"off the data's calendar, {panel.calendar.freq}": ~keys.on_calendar,
            f"without an actual value in the data, {span}": np.isnan(actual),
            "with no data before the cutoff": starts <= panel.starts[keys.series],
        }
        if horizon is not None:
            faults[f"beyond {flag('horizon', horizon)}"] = keys.positions - starts >= horizon
        scored, reasons, strangers = np.ones(len(actual), bool), [], []
        for reason, faulty in faults.items():
            rows = np.flatnonzero(scored & faulty)
            scored &= ~faulty
            if not len(rows):
                continue
            example = f"the first is for {keys.time(rows[0])}, in {self.table.place(rows[0])}"
            if keys.series[rows[0]] < 0:
                strangers = keys.labels(rows)
                example = f"{listed(strangers, 3)}; it has {listed(panel.ids, 3)}"
            reasons.append(f"{counted(len(rows), 'row')} {reason} ({example})")
        if not scored.any() or keys.on_calendar[keys.series >= 0].mean() < 0.5:
            raise InputError(
                f"It cannot be scored, as it has {'; '.join(reasons)}. Give data with the actual "
                "values of the same series and times."
            )
        if reasons:
            text = f"{scored.sum():,} of its {len(scored):,} rows match. Left out "
            self.notes.append(Note("against-unmatched", f"{text}{'; '.join(reasons)}.", strangers))
        return scored

    def _check_steps(self, groups: np.ndarray, starts: np.ndarray, scored: np.ndarray) -> None:
        """Refuse a time that comes twice in one forecast, or times of a longer period."""
        keys = self.keys
        rows = np.flatnonzero((keys.series >= 0) & keys.on_calendar)
        places = np.stack([keys.positions, starts, keys.series, groups])[:, rows]
        order = np.lexsort(places)
        changes = np.diff(places[:, order])
        together = ~changes[1:].any(axis=0)
        for row in rows[order][1:][together & (changes[0] == 0)][:1]:
            raise InputError(
                f"{quoted(self.reading.panel.ids[keys.series[row]])} has a second forecast for the "
                f"period of {keys.time(row)} in {self.table.place(row)}. Give one row for each "
                f"period of the data ({self.reading.panel.calendar.freq}), or tell the rows apart "
                "by a column cutoff or model."
            )
        gaps = changes[0][together]
        if len(gaps) and gaps.min() > 1:
            raise InputError(
                f"Its times are at least {gaps.min():,} of the data's steps apart, so it seems to "
                f"forecast longer periods. Gather the data into those with {flag('freq')} and "
                f"{flag('aggregate')}."
            )

    def _compare(self, column: Column, actual: np.ndarray, scored: np.ndarray) -> None:
        """Other actual values than the history's may mean other units, or ids that are mixed up."""
        given = self.numbers.measured(column)
        rows = np.flatnonzero(scored & (np.abs(given - actual) > SAME_VALUE * np.abs(actual)))
        if len(rows):
            first = rows[0]
            text = (
                f"{quoted(column.name)} differs from the data in {len(rows):,} of {scored.sum():,} "
                f"rows, such as {given[first]:,.6g} for {actual[first]:,.6g} in "
                f"{self.table.place(first)}. The data's values are scored. Check that the two are "
                "about the same thing."
            )
            series = self.reading.panel.ids[np.unique(self.keys.series[rows])]
            self.notes.append(Note("against-actuals", text, series))

    def _forecast(self, own: ModelColumns, rows: np.ndarray, starts: np.ndarray) -> DatedForecast:
        """Of those rows that have all its figures. A level that no row has is not one of them."""
        assert own.median is not None
        cells = {c: forecast_numbers(self.table, c, self.numbers)[rows] for c in own.columns}
        given = {c: values for c, values in cells.items() if not np.isnan(values).all()}
        mean = cells[own.point if own.point in given else own.median]
        by_level = {0.5: mean} | {p: given[c] for p, c in own.quantiles.items() if c in given}
        levels = sorted(by_level)
        quantiles = np.column_stack([by_level[level] for level in levels])
        whole = ~np.isnan(quantiles).any(axis=1) & ~np.isnan(mean)
        rows = rows[whole]
        places = self.keys.series[rows], starts[rows], self.keys.positions[rows] - starts[rows]
        return DatedForecast("", *places, tuple(levels), quantiles[whole], mean[whole])
