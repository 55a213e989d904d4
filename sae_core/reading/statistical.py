"""Formats that store typed columns: SAS, Stata, SPSS and Parquet."""

import io
from collections.abc import Mapping
from itertools import product
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sae_core import limits
from sae_core.errors import InputError, some
from sae_core.reading import cells
from sae_core.reading.grid import Wanted, check_size, tidy_text
from sae_core.reading.table import Table
from sae_core.runtime.deferred import parquet, pyreadstat

_SAS_DATASET = bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
_TRANSPORT_ZERO = 1e-78
"""Some decoders give a transport file's zero as 5.4e-79."""
_OLD_STATA = range(104, 116)  # the versions of its format that begin with their number


def statistical_format(start: bytes) -> str | None:
    """The pyreadstat name of the format that the first bytes announce."""
    if start.startswith(b"HEADER RECORD*******LIB"):
        return "xport"
    if start[12:32] == _SAS_DATASET:
        return "sas7bdat"
    if start.startswith((b"$FL2", b"$FL3")):
        return "sav"
    old_stata = bool(start[4:]) and start[0] in _OLD_STATA and start[1:3] in (b"\1\1", b"\2\1")
    return "dta" if old_stata or start.startswith(b"<stata_dta>") else None


def _damaged(name: str) -> InputError:
    return InputError("The file is damaged or incomplete.", where=name, hint="Export it again.")


def _check_whole_records(name: str, stream: IO[bytes], record: int) -> None:
    """A transport file has no count of its rows, but ends in spaces up to a multiple of 80."""
    stream.seek(0)
    start = stream.read(4 * limits.MEGABYTE).find(b"HEADER RECORD*******OBS") + 80
    size = stream.seek(0, io.SEEK_END)
    stream.seek(size - (size - start) % max(record, 1))
    if size % 80 or stream.read().strip(b" \0"):
        raise _damaged(name)


def read_statistical(name: str, stream: IO[bytes], kind: str, wanted: Wanted) -> Table:
    def read(**options: Any) -> tuple[pd.DataFrame, Any]:
        # A date beyond the calendar is read as the number that it is stored as.
        for raw_dates, encoding in product((False, True), (None, "cp1252", "latin1")):
            stream.seek(0)
            options |= {"encoding": encoding, "disable_datetime_conversion": raw_dates}
            try:
                return getattr(pyreadstat, f"read_{kind}")(stream, **options)
            except (
                pyreadstat.ReadstatError,
                pyreadstat.PyreadstatError,
                ValueError,
                OverflowError,
            ):
                continue
        raise _damaged(name)

    _, about = read(metadataonly=True)
    if kind == "xport" and wanted.most is None:
        _check_whole_records(name, stream, sum(about.variable_storage_width.values()))
    chosen = wanted.choose(about.column_names)
    check_size(name, wanted.most or about.number_rows or 0, len(chosen))
    frame, about_chosen = read(usecols=chosen or about.column_names[:1], row_limit=wanted.most or 0)
    labels = {
        column: {cells.key(code): str(label).strip() for code, label in meanings.items()}
        for column, meanings in about_chosen.variable_value_labels.items()
    }
    titles = {column: title for column, title in about.column_names_to_labels.items() if title}
    table = typed_table(name, frame[chosen], about.column_names, labels, titles)
    if coded := [
        column for column in labels if column in chosen and table.no_answers(column).any()
    ]:
        table = table.noted(
            f"in {some(coded)}, codes with labels such as 'Refused' are missing wherever the "
            "column is used as a number or an area."
        )
    return table


def read_parquet(name: str, stream: IO[bytes], wanted: Wanted) -> Table:
    try:
        file = parquet.ParquetFile(stream)
        header = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        chosen = wanted.choose(header)
        check_size(name, file.metadata.num_rows, len(chosen))
        columns = file.read(columns=chosen).slice(0, wanted.most).replace_schema_metadata()
        columns.validate(full=True)
        frame = columns.to_pandas()
    except (pa.ArrowException, OSError, ValueError):
        raise InputError(
            "The Parquet file is damaged.", where=name, hint="Save it again."
        ) from None
    labeled = ((each.name, (each.metadata or {}).get(b"label")) for each in file.schema_arrow)
    titles = {column: label.decode(errors="replace") for column, label in labeled if label}
    return typed_table(name, frame, header, titles=titles)


def typed_table(
    name: str,
    frame: pd.DataFrame,
    header: list[str],
    labels: Mapping[str, Mapping[str, str]] | None = None,
    titles: Mapping[str, str] | None = None,
) -> Table:
    """A table from a data frame whose numeric columns are known to be numbers."""
    check_size(name, *frame.shape)
    columns, written_na, index = {}, {}, pd.RangeIndex(1, len(frame) + 1)
    for column, values in frame.items():
        if pd.api.types.infer_dtype(values) in (
            "integer",
            "integer-na",
            "mixed-integer-float",
            "decimal",
        ):
            values = values.astype(float)
        if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values):
            numbers = values.to_numpy(float, na_value=np.nan)
            columns[column] = np.where(np.abs(numbers) < _TRANSPORT_ZERO, 0.0, numbers)
        else:
            text, is_na = tidy_text(values.astype(object).map(str, na_action="ignore"))
            columns[column], written_na[str(column)] = text.array, index[is_na.to_numpy(bool)]
    tidy = pd.DataFrame(columns, index=index)
    return Table(
        name, tidy, tuple(header), labels=labels or {}, titles=titles or {}, written_na=written_na
    )
