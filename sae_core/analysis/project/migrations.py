"""Bringing a project of an earlier format up to the present one, a format at a time.

A step sees only the manifest's JSON and the analysis file's values, never today's classes.
"""

from collections.abc import Callable
from typing import Any

Values = dict[str, Any]

_OF_DOMAINS = ("fay-herriot", "area-logistic", "three-part", "two-stage")
_NO_AREA_EFFECT = {
    "title": "Area totals",
    "status": "caution",
    "verdict": "This was fitted with no effect shared by an area's domains, so the intervals of "
    "area totals and subtotals are probably too narrow. Refit it with area_effect = true.",
    "explanation": "Real areas differ in all their groups at once.",
}


def _untagged(value: Any) -> Any:
    """Format 1 wraps every object, mapping, array and table in a tag that names its kind."""
    if isinstance(value, list):
        return list(map(_untagged, value))
    if not isinstance(value, dict):
        return value
    if "class" in value or "mapping" in value:
        items = value["fields" if "class" in value else "mapping"]
        return {key: _untagged(item) for key, item in items.items()}
    (member,) = value.values()
    return member


def _from_format_1(manifest: Values, analysis: Values) -> Values:
    study, fits = _untagged(manifest["study"]), _untagged(manifest["fitted"])
    for fit in fits:
        fit["from_format_1"] = True
        if cells := fit["cells"]:
            cells["cell_part"], cells["area_part"] = (
                cells.pop("cell_logit"),
                cells.pop("area_logit"),
            )
    if isinstance(analysis.get("survey"), dict) and any(
        match["is_survey"] and match["unknown"] for match in study["matches"]
    ):
        # It was run, and saved, with those respondents left out.
        analysis["survey"]["accept_unmatched"] = True
    # Its models of domains had no area effect, and the settings must say what the fits are.
    for model in analysis.get("models", ()) if study["groups"] else ():
        if model["method"] in _OF_DOMAINS:
            model["area_effect"] = False
            for fit in (each for each in fits if each["name"] == model["name"]):
                fit["checks"].append(_NO_AREA_EFFECT)
    results = {
        "study": study,
        "fits": fits,
        "holdout": _untagged(manifest["holdout"]),
        "benchmark_targets": _untagged(manifest["targets"]),
    }
    return {"format": 2, "files": manifest["files"], "results": results}


def _from_format_2(manifest: Values, analysis: Values) -> Values:
    outcomes = [{"name": "", "results": manifest["results"]}]
    return {"format": 3, "files": manifest["files"], "outcomes": outcomes}


def _from_format_3(manifest: Values, analysis: Values) -> Values:
    """Format 4 only adds packed forms of draws and shapes."""
    return manifest | {"format": 4}


_STEPS: dict[int, Callable[[Values, Values], Values]] = {
    1: _from_format_1,
    2: _from_format_2,
    3: _from_format_3,
}


def migrated(manifest: Values, analysis: Values) -> Values:
    """The manifest in the present format. The analysis's values are changed in place."""
    while manifest["format"] in _STEPS:
        manifest = _STEPS[manifest["format"]](manifest, analysis)
    return manifest
