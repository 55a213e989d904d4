"""Bringing a project of an earlier format up to the present one, a format at a time.

A step sees only the manifest's JSON, the saved tables and the analysis file's values, and never
today's classes.
"""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

Values = dict[str, Any]
Reader = Callable[[str], pd.DataFrame]

_OF_DOMAINS = ("fay-herriot", "area-logistic", "three-part", "two-stage")
_NO_AREA_EFFECT = {
    "title": "Area totals",
    "status": "caution",
    "verdict": "This was fitted with no effect shared by an area's domains, so the intervals of "
    "area totals and subtotals are probably too narrow. Refit it with area_effect = true.",
    "explanation": "Real areas differ in all their groups at once.",
}
UNCHECKED = "It was saved before today's checks existed. Fit it again before publishing."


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


def _from_format_1(manifest: Values, analysis: Values, read: Reader) -> Values:
    study, fits = _untagged(manifest["study"]), _untagged(manifest["fitted"])
    for fit in fits:
        fit["from_format_1"] = True
        if cells := fit["cells"]:
            cells["cell_part"] = cells.pop("cell_logit")
            cells["area_part"] = cells.pop("area_logit")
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


def _from_format_2(manifest: Values, analysis: Values, read: Reader) -> Values:
    outcomes = [{"name": "", "results": manifest["results"]}]
    return {"format": 3, "files": manifest["files"], "outcomes": outcomes}


def _from_format_3(manifest: Values, analysis: Values, read: Reader) -> Values:
    """Format 4 only adds packed forms of draws and shapes."""
    return manifest | {"format": 4}


def _undated(codes: pd.Series | pd.Index, has_periods: bool) -> pd.DataFrame:
    """Before format 5, an area in a period had a code such as ``48001 (2019)``."""
    if not has_periods:
        return pd.DataFrame({"area": codes.array})
    parts = pd.Series(codes.array).str.extract(r"(?s)(?P<area>.*) \((?P<period>\d+)\)$")
    return parts.astype({"period": "Int64" if parts["period"].isna().any() else int})


def _indexed(table: pd.DataFrame, has_periods: bool) -> pd.DataFrame:
    keys = _undated(table.index, has_periods)
    return table.set_axis(keys.set_index(list(keys)).index)


def _with_plain_codes(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(area=_undated(table["area"], True)["area"].array)


def _study_in_parts(old: Values, read: Reader) -> Values:
    timeline, groups, band = old.get("timeline"), old["groups"], old["band"]
    has_periods, areas, domains = bool(timeline), read(old["areas"]), read(old["domains"])

    def complete(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(
            **{name: np.nan for name in ("spread", "clusters") if name not in table}
        )

    frame = {key: old[key] for key in ("covariates", "band", "domain_covariates", "boundaries")}
    frame |= {
        "names": timeline.pop("places")
        if timeline
        else areas[["name"]].set_axis(["value"], axis=1),
        "covariate_labels": old.get("labels", {}),
        "timeline": timeline or {},
        "groups": {name: list(domains[name].cat.categories) for name in groups},
    }
    sample: Values = {
        key: old[key] for key in ("survey", "variance_given", "from_respondents") if key in old
    }
    sample["direct"] = _indexed(complete(read(old["direct"])), has_periods)
    population = {"by_area": areas["population"].to_numpy(float), "margins": old["margins"]}
    if band:
        population["by_group"] = domains.pop("group_population").to_numpy(float)
    if groups:
        population["domain_counts"] = domains["population"].to_numpy(float)
        grid = read(old["source_domains"]) if old.get("source_domains") else domains
        sample["domains"] = _undated(grid.pop("area"), has_periods).join(complete(grid))
    links = pd.DataFrame(
        {"source": areas.index, "target": areas.index, "share": 1.0, "inside": 1.0}
    )
    links = read(old["crosswalk"]) if old["crosswalk"] else links
    links = links.assign(target=areas.index.get_indexer(pd.Index(links["target"]))).set_index(
        "source"
    )
    link = {"table": _indexed(links, has_periods), "is_identity": not old["crosswalk"]}
    study = {key: old[key] for key in ("outcome_type", "validation", "matches", "notes")}
    if has_periods:
        frame["covariates"] = _indexed(read(old["covariates"]), True)
        if survey := old["survey"]:
            survey["respondents"] = _with_plain_codes(read(survey["respondents"]))
        if old["validation"]:
            study["validation"] = _indexed(read(old["validation"]), True).droplevel("period")
    return study | {"frame": frame, "sample": sample, "population": population, "link": link}


def _check_id(title: str) -> str:
    return "-".join(re.findall("[a-z0-9]+", title.lower().replace("'", "")))


def _from_format_4(manifest: Values, analysis: Values, read: Reader) -> Values:
    """Format 5 has the study in four parts, periods apart from areas' codes, and checks' ids."""
    for results in (each["results"] for each in manifest["outcomes"] if "results" in each):
        has_periods = results["study"].get("timeline")
        results["study"] = _study_in_parts(results["study"], read)
        targets, old = results.pop("benchmark_targets", None), []
        for fit in results["fits"]:
            fit["checks"] = [check | {"id": _check_id(check["title"])} for check in fit["checks"]]
            if fit.pop("from_format_1", False):
                fit["notes"].append(UNCHECKED)
                old.append(fit)
        if old and len(old) == len(results["fits"]):
            results["format_1"] = {"targets": targets}
        for fit in results["fits"] if has_periods else ():
            for estimates in filter(None, (fit["areas"], fit["domains"])):
                estimates["table"] = _with_plain_codes(read(estimates["table"]))
            if fit["effects"]:
                fit["effects"] = _indexed(read(fit["effects"]), True)
    return manifest | {"format": 5}


_STEPS = {1: _from_format_1, 2: _from_format_2, 3: _from_format_3, 4: _from_format_4}


def migrated(manifest: Values, analysis: Values, read: Reader) -> Values:
    """The manifest in the present format. The analysis's values are changed in place."""
    while manifest["format"] in _STEPS:
        manifest = _STEPS[manifest["format"]](manifest, analysis, read)
    return manifest
