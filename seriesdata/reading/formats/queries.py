"""The rows of a database query, through a DB-API or SQLAlchemy connection."""

from contextlib import ExitStack, closing
from decimal import Decimal
from typing import Any

import pyarrow as pa

from seriesdata.errors import InputError
from seriesdata.reading import limits
from seriesdata.reading.formats.frames import cells_of

ROWS_AT_ONCE = 50_000
MAX_CELLS = limits.FILE_BYTES // 8


def fetched(source: Any) -> Any:
    """A query's rows as an Arrow table. Any other source is given back as it is.

    A query is a cursor or result that has been executed, a DuckDB relation, or a pair of SQL and
    a connection or cursor.
    """
    is_pair = isinstance(source, tuple) and len(source) == 2 and _is_connection(source[1])
    if not (is_pair or _offers(source, "fetchmany")):
        return source
    try:
        with ExitStack() as stack:
            if is_pair:
                query, connection = source
                return _table(_executed(query, connection, stack))
            return _table(_started(source))
    except InputError:
        raise
    except Exception as error:  # each driver has errors of its own
        cause = str(error).strip().partition("\n")[0]
        raise InputError(
            f"The query failed ({type(error).__name__}: {cause}). Correct it, or check the "
            "connection."
        ) from error


def _offers(candidate: Any, method: str) -> bool:
    return callable(getattr(type(candidate), method, None))


def _is_connection(candidate: Any) -> bool:
    methods = ("cursor", "fetchmany", "exec_driver_sql", "raw_connection", "get_bind")
    return any(_offers(candidate, method) for method in methods)


def _started(result: Any) -> Any:
    """A DuckDB relation is a query that has yet to run, and can be run again."""
    return result.execute() if _offers(result, "sql_query") else result


def _executed(query: Any, connection: Any, stack: ExitStack) -> Any:
    """The caller's connection stays open, and its transaction is left as it is."""
    if _offers(connection, "fetchmany"):
        # A cursor, or DuckDB's connection. The `cursor()` of that is another session, which has
        # neither its temporary tables, its `USE` nor its open transaction.
        connection.execute(query)
        return connection
    if hasattr(connection, "cursor"):
        cursor = stack.enter_context(closing(connection.cursor()))
        cursor.execute(query)
        return cursor
    if hasattr(connection, "raw_connection"):  # an engine
        connection = stack.enter_context(connection.connect())
    elif hasattr(connection, "get_bind"):  # a session
        connection = connection.connection()
    if not isinstance(query, str):
        return stack.enter_context(closing(connection.execute(query)))
    # As written: `text` would take a colon for a parameter, and a driver a percent sign.
    result = connection.exec_driver_sql(query, execution_options={"no_parameters": True})
    return stack.enter_context(closing(result))


def _table(cursor: Any) -> pa.Table:
    names = _names(cursor)
    parts: list[list[Any]] = [[] for _ in names]
    count = 0
    while rows := cursor.fetchmany(ROWS_AT_ONCE):
        count += len(rows)
        if count * len(names) > MAX_CELLS:
            raise InputError(
                f"The query gives more than {MAX_CELLS:,} cells. Ask for fewer series, or write "
                "the rows to Parquet and forecast that."
            )
        cells = (
            row.values() if hasattr(row, "values") and hasattr(row, "items") else row
            for row in rows
        )
        for part, column in zip(parts, zip(*cells, strict=True), strict=True):
            part.append(cells_of(_plain(column)))
    if not count:
        raise InputError("The query gives no rows, or they were fetched before. Check it.")
    return pa.table([joined_cells(part) for part in parts], names)


def _names(cursor: Any) -> list[str]:
    if _offers(cursor, "scroll") and getattr(cursor, "name", None) and cursor.description is None:
        cursor.fetchmany(0)  # a named cursor of psycopg2 learns its columns only from a fetch
    if hasattr(cursor, "description"):
        described = [column[0] for column in cursor.description or ()]
    else:
        described = list(cursor.keys()) if getattr(cursor, "returns_rows", True) else []
    if not described:
        raise InputError("The query gives no table. Give a SELECT, or a cursor that has run one.")
    return list(map(str, described))


def _plain(column: tuple[Any, ...]) -> list[Any]:
    """NUMERIC comes as decimals of any precision. Whole ones stay whole, since they may be ids."""
    if not isinstance(next((cell for cell in column if cell is not None), None), Decimal):
        return list(column)
    whole = all(cell is None or cell.as_tuple().exponent == 0 for cell in column)
    return [None if cell is None else (int if whole else float)(cell) for cell in column]


def joined_cells(parts: list[Any]) -> pa.ChunkedArray:
    """Arrow arrays end to end, in the one type that holds them all, or else as text."""
    filled = [part if part.null_count < len(part) else pa.nulls(len(part)) for part in parts]
    if len({part.type for part in filled}) > 1:
        filled = [
            p.cast(p.type.value_type) if pa.types.is_dictionary(p.type) else p for p in filled
        ]
    try:
        tables = [pa.table({"cells": part}) for part in filled]
        cells = pa.concat_tables(tables, promote_options="permissive")["cells"]
    except pa.ArrowException:
        tables = [pa.table({"cells": part.cast(pa.large_string())}) for part in filled]
        cells = pa.concat_tables(tables)["cells"]
    return cells.cast(pa.string()) if pa.types.is_null(cells.type) else cells.unify_dictionaries()
