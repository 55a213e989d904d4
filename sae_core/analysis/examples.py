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
    "radon": Example(
        "Radon in homes",
        "2,389 homes tested across Pennsylvania's counties. Fay-Herriot.",
        False,
        "Homes with high radon",
    ),
    "dental": Example(
        "Dental visits",
        "California's counties and regions, and gaps by race. Multilevel regression.",
        True,
    ),
    "smoking": Example(
        "Smoking by tract",
        "Bronx tracts, from a survey that only knows ZIP codes.",
        True,
        "Smoking",
    ),
    "insurance": Example(
        "Health insurance",
        "New Mexico's counties by age, sex and income. Two-stage model.",
        True,
        "People under 65 with health insurance",
    ),
    "profile": Example(
        "A health profile",
        "Three outcomes over six years in West Virginia's counties. Trends.",
        True,
    ),
    "overdose": Example(
        "Overdose deaths",
        "Age-adjusted death rates over six years in Kentucky's counties. Poisson model.",
        True,
    ),
}


def example_path(name: str) -> Path:
    if name not in EXAMPLES:
        raise InputError(f"There is no example '{name}'.", hint=suggestion(name, EXAMPLES))
    return ASSETS / "examples" / name / "analysis.toml"


def write_example(name: str, folder: str | Path) -> Path:
    """Copy an example into a folder, and return the path of its analysis file.

    The names are radon, dental, smoking, insurance, profile and overdose. No file is overwritten.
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
