"""Formats that store typed columns: SAS, Stata, SPSS and Parquet."""

from collections.abc import Mapping
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sae_core.deferred import parquet, pyreadstat
from sae_core.errors import InputError
from sae_core.reading import cells
from sae_core.reading.grid import Chooser, check_size, tidy_text
from sae_core.reading.table import Table

_SAS_DATASET = bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
_TRANSPORT_ZERO = 1e-78
"""Some decoders give a transport file's zero as 5.4e-79."""


def statistical_format(start: bytes) -> str | None:
    """The pyreadstat name of the format that the first bytes announce."""
    if start.startswith(b"HEADER RECORD*******LIB"):
        return "xport"
    if start[12:32] == _SAS_DATASET:
        return "sas7bdat"
    if start.startswith((b"$FL2", b"$FL3")):
        return "sav"
    old_stata = len(start) > 4 and 104 <= start[0] <= 115 and start[1:3] in (b"\1\1", b"\2\1")
    return "dta" if old_stata or start.startswith(b"<stata_dta>") else None


def read_statistical(
    name: str, stream: IO[bytes], kind: str, choose: Chooser, most: int | None
) -> Table:

    def read(**options: Any) -> tuple[pd.DataFrame, Any]:
        for encoding in (None, "cp1252", "latin1"):
            stream.seek(0)
            try:
                return getattr(pyreadstat, f"read_{kind}")(stream, encoding=encoding, **options)
            except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError):
                continue
        raise InputError("The file is damaged or incomplete.", where=name, hint="Export it again.")

    _, about = read(metadataonly=True)
    chosen = choose(about.column_names)
    check_size(name, most or about.number_rows or 0, len(chosen))
    frame, about_chosen = read(usecols=chosen or about.column_names[:1], row_limit=most or 0)
    labels = {
        column: {cells.key(code): str(label).strip() for code, label in found.items()}
        for column, found in about_chosen.variable_value_labels.items()
    }
    titles = {column: title for column, title in about.column_names_to_labels.items() if title}
    return typed_table(name, frame[chosen], about.column_names, labels, titles)


def read_parquet(name: str, stream: IO[bytes], choose: Chooser, most: int | None) -> Table:

    try:
        file = parquet.ParquetFile(stream)
        header = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        chosen = choose(header)
        check_size(name, file.metadata.num_rows, len(chosen))
        columns = file.read(columns=chosen).slice(0, most).replace_schema_metadata()
        columns.validate(full=True)
        frame = columns.to_pandas()
    except (pa.ArrowException, OSError, ValueError):
        raise InputError(
            "The Parquet file is damaged.", where=name, hint="Save it again."
        ) from None
    return typed_table(name, frame, header)


def typed_table(
    name: str,
    frame: pd.DataFrame,
    header: list[str],
    labels: Mapping[str, Mapping[str, str]] | None = None,
    titles: Mapping[str, str] | None = None,
) -> Table:
    """A table from a data frame whose numeric columns are known to be numbers."""
    check_size(name, *frame.shape)
    columns = {}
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
            columns[column] = tidy_text(values.astype(object).map(str, na_action="ignore")).array
    tidy = pd.DataFrame(columns, index=pd.RangeIndex(1, len(frame) + 1))
    return Table(name, tidy, tuple(header), labels=labels or {}, titles=titles or {})
