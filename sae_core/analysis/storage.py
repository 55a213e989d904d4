"""Results as JSON, Parquet and NumPy members of a zip archive. Nothing here can run code.

The names of the classes and of their fields are the saved format. A field may be added with a
default; any other change needs a new format number and a migration in `project`.
"""

import dataclasses
import io
import zipfile
from typing import Any

import numpy as np
import pandas as pd

from sae_core.deferred import gpd
from sae_core.evaluation.holdout import Holdout
from sae_core.models.checks.check import Check, Plot, Threshold
from sae_core.models.estimates import Estimates
from sae_core.models.fit import Cells, Fit
from sae_core.population.margin import Margin
from sae_core.study.study import Match, Study
from sae_core.survey.design import Survey

_CLASSES = {
    kind.__name__: kind
    for kind in (
        Study,
        Match,
        Survey,
        Margin,
        Fit,
        Estimates,
        Cells,
        Check,
        Plot,
        Threshold,
        Holdout,
    )
}


def store(value: Any, archive: zipfile.ZipFile) -> Any:
    """JSON for the value, with its arrays and tables written to the archive."""
    if dataclasses.is_dataclass(value):
        fields = {
            field.name: store(getattr(value, field.name), archive)
            for field in dataclasses.fields(value)
        }
        return {"class": type(value).__name__, "fields": fields}
    if isinstance(value, dict):
        return {"mapping": {key: store(item, archive) for key, item in value.items()}}
    if isinstance(value, tuple | list):
        return [store(item, archive) for item in value]
    member = f"results/{len(archive.filelist)}"
    if isinstance(value, np.ndarray):
        with archive.open(f"{member}.npy", "w", force_zip64=True) as stream:
            np.save(stream, value, allow_pickle=False)
        return {"array": f"{member}.npy"}
    if isinstance(value, pd.Series | pd.DataFrame):
        kind = "table" if isinstance(value, pd.DataFrame) else "series"
        if hasattr(value, "to_wkb"):
            kind, value = "shapes", value.to_wkb()
        frame = value if kind == "table" else value.to_frame("value")
        archive.writestr(f"{member}.parquet", frame.to_parquet(compression="zstd", index=True))
        return {kind: f"{member}.parquet"}
    return value.item() if isinstance(value, np.generic) else value


def restore(stored: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(stored, list):
        return tuple(restore(item, archive) for item in stored)
    if not isinstance(stored, dict):
        return stored
    if "class" in stored:
        return _CLASSES[stored["class"]](
            **{name: restore(item, archive) for name, item in stored["fields"].items()}
        )
    ((kind, content),) = stored.items()
    if kind == "mapping":
        return {key: restore(item, archive) for key, item in content.items()}
    if kind == "array":
        with archive.open(content) as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)
    frame = pd.read_parquet(io.BytesIO(archive.read(content)))
    if kind == "shapes":
        return gpd.GeoSeries.from_wkb(frame["value"], crs="EPSG:4326")
    return frame if kind == "table" else frame["value"]
