"""Estimates joined to their boundaries, for GIS software."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path

import pandas as pd

from sae_core.analysis.one_outcome import OneOutcome
from sae_core.deferred import gpd, pyogrio
from sae_core.models.fit import Fit


def _layer(results: OneOutcome, fit: Fit) -> gpd.GeoDataFrame:

    assert results.study.boundaries is not None
    table = results.table(results.shown(fit)).assign(simulated=results.analysis.simulated)
    table.insert(0, "model", fit.name)
    return gpd.GeoDataFrame(
        table, geometry=results.study.boundaries.reindex(table["area"]).to_numpy(), crs="EPSG:4326"
    )


def as_geopackage(results: OneOutcome) -> bytes:
    """The published model as ``estimates``, a layer for each other model, and the notes."""

    others = [fit for fit in results.fits if fit is not results.published]
    layers = {"estimates": results.published} | {
        f"model_{i}": fit for i, fit in enumerate(others, start=2)
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "estimates.gpkg")
        for name, fit in layers.items():
            about = {"DESCRIPTION": " ".join(results.problems_of(fit)) or fit.name}
            pyogrio.write_dataframe(
                _layer(results, fit), path, layer=name, promote_to_multi=True, layer_options=about
            )
        pyogrio.write_dataframe(pd.DataFrame({"note": results.notes}), path, layer="notes")
        return path.read_bytes()


def as_geojson(results: OneOutcome) -> bytes:
    """The published model, with the title and notes as extra members."""
    layer = _layer(results, results.published)
    layer.geometry = layer.orient_polygons()
    extra = json.dumps({"name": results.analysis.title, "notes": results.notes})
    return (extra[:-1] + "," + layer.to_json(drop_id=True, separators=(",", ":"))[1:]).encode()
