"""The built-in examples. Each is an ordinary analysis file with its tables."""

from dataclasses import dataclass
from pathlib import Path

from sae_core.errors import InputError, some, suggestion
from sae_core.paths import ASSETS


@dataclass(frozen=True)
class Example:
    title: str
    summary: str
    simulated: bool
    outcome: str = ""


EXAMPLES = {
    "diabetes": Example(
        "From one survey file",
        "Diabetes in Arkansas's counties, from 4,000 respondents and nothing else.",
        True,
    ),
    "dental": Example(
        "Regions and disparities",
        "Dental visits in California's counties and regions, and the gaps by race.",
        True,
    ),
    "smoking": Example(
        "From ZIP codes to tracts",
        "Smoking in the Bronx's tracts, from a survey that knows only ZIP codes.",
        True,
        "Smoking",
    ),
    "profile": Example(
        "Trends over the years",
        "Three outcomes over six years in West Virginia's counties.",
        True,
    ),
    "overdose": Example(
        "Death rates from counts",
        "Age-adjusted overdose death rates in Kentucky's counties.",
        True,
    ),
    "radon": Example(
        "With your own covariates",
        "Radon in 2,389 Pennsylvania homes, helped by each county's soil uranium.",
        False,
        "Homes with high radon",
    ),
}
_UNLISTED = ("insurance",)
"""It can still be written out, as programs may ask for it."""


def example_path(name: str) -> Path:
    if name not in (*EXAMPLES, *_UNLISTED):
        raise InputError(f"There is no example '{name}'.", hint=suggestion(name, EXAMPLES))
    return ASSETS / "examples" / name / "analysis.toml"


def write_example(name: str, folder: str | Path) -> Path:
    """Copy an example into a folder, and return the path of its analysis file.

    The names are diabetes, dental, smoking, profile, overdose and radon. No file is overwritten.
    """
    source, folder = example_path(name), Path(folder)
    contents = {folder / file.name: file.read_bytes() for file in source.parent.iterdir()}
    try:
        if taken := [
            path.name
            for path, content in contents.items()
            if path.exists() and path.read_bytes() != content
        ]:
            raise InputError(
                f"It already holds a different {some(taken)}.",
                where=str(folder),
                hint="Choose another folder.",
            )
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in contents.items():
            path.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"The folder cannot be written ({error.strerror}).", where=str(folder)
        ) from None
    return folder / source.name
