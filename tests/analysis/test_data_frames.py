"""From Python, a data frame or a path stands wherever a file does."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sae_core import Analysis, InputError, load_analysis, load_project, run, write_outputs
from sae_core.analysis.examples import example_path
from sae_core.analysis.given_tables import TABLE_KEYS
from sae_core.analysis.runner import study_of
from sae_core.analysis.settings import files_of

DIRECT = [{"method": "direct"}]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["dental", "smoking", "insurance"])
def test_every_table_of_an_example_can_be_a_frame(name):
    analysis, folder = load_analysis(example_path(name)), example_path(name).parent

    def framed(section):
        if isinstance(section, tuple):
            return list(map(framed, section))
        if not section.file:
            return section
        path = folder / section.file
        frame = gpd.read_file(path).to_crs(3857) if path.suffix == ".geojson" else pd.read_csv(path)
        return section.model_dump(exclude_unset=True) | {"file": frame}

    sections = {key: framed(getattr(analysis, key)) for key in TABLE_KEYS if getattr(analysis, key)}
    revised = analysis.revised(**sections)
    assert not {*files_of(revised)} & {*files_of(analysis)}
    before, after = study_of(analysis), study_of(revised)
    pd.testing.assert_series_equal(before.frame.names, after.frame.names)
    pd.testing.assert_frame_equal(before.frame.covariates, after.frame.covariates)
    pd.testing.assert_frame_equal(before.domains, after.domains)
    assert (before.frame.neighbors != after.frame.neighbors).nnz == 0
    for first, second in zip(before.population.margins, after.population.margins, strict=True):
        assert_allclose(first.counts, second.counts)


@pytest.mark.slow
def test_a_frame_as_pandas_holds_it_is_saved_with_the_project(tmp_path):
    people = pd.DataFrame(
        {"county": [42001, 42003.0, "42003", 42001] * 10, 7: [True, False, True, True] * 10}
    )
    people["age"] = pd.cut(np.arange(40), [-1, 19, 99])
    survey = {"file": people.set_index("county"), "area": "county", "outcome": "7"}
    analysis = Analysis(survey=survey | {"where": {"age": "(19, 99]"}}, models=DIRECT)
    people[7] = False
    results = run(analysis)
    assert results.estimates[["area", "n", "estimate"]].to_numpy().tolist() == [
        ["42001", 10, 1.0],
        ["42003", 10, 0.5],
    ]
    write_outputs(results, tmp_path)
    assert load_project(tmp_path / "project.sae").estimates.equals(results.estimates)
    assert run(load_analysis(tmp_path / "project.sae")).estimates.equals(results.estimates)


def test_a_new_frame_never_takes_the_place_of_one_still_in_use(tmp_path):
    table = pd.DataFrame({"area": ["a", "b"], "p": [0.2, 0.4], "n": 50, "x": [1, 2]})
    table.to_csv(tmp_path / "direct.csv")
    direct = {"file": tmp_path / "direct.csv", "area": "area", "estimate": "p", "n": "n"}
    first = Analysis().revised(direct=direct, covariates=[{"file": table, "id": "area"}])
    more = {"file": table[["area"]].assign(z=[5, 7]), "id": "area"}
    second = first.revised(covariates=[*first.covariates, more])
    assert study_of(second).frame.covariates[["x", "z"]].to_numpy().tolist() == [[1, 5], [2, 7]]


def test_a_frame_that_cannot_serve_is_refused():
    twice = pd.DataFrame([[1, 2]], columns=["a", "a"])
    with pytest.raises(InputError, match="several columns named"):
        Analysis().revised(survey={"file": twice, "area": "a", "outcome": "a"})
    with pytest.raises(InputError, match="no shapes"):
        Analysis().revised(boundaries={"file": twice, "id": "a"})
