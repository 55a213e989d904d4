"""python -m benchmarks.fuzz [--cases N] [--seed S]: damaged inputs to every parser of ours.

Each must end in a result or an `InputError`, within the caps on time and memory. Linux only.
"""

import argparse
import io
import json
import random
import resource
import signal
import sys
import traceback
import warnings
import zipfile
from collections.abc import Callable
from functools import cache
from typing import Any, NoReturn

import pandas as pd

from benchmarks.simulation import analysis_of, grid_boundaries
from sae_core import InputError, run
from sae_core.analysis.analysis_file import analysis_text, parse_analysis
from sae_core.analysis.project.archive import as_project, read_project
from sae_core.analysis.runner import study_of
from sae_core.geography.boundaries import read_boundaries
from sae_core.reading import roles
from sae_core.reading.grid import Wanted, table_from_rows
from sae_core.reading.reader import read_table
from sae_core.reading.source import SourceFile
from sae_core.reading.table import Table

SECONDS, BYTES = 30, 6 * 2**30
_CELLS = (
    *("", " ", "NA", "0", "1", "-1", "99", "1e999", "1,5", "2.50", "4.2E+10", "9" * 400, "\u00b2"),
    *("39001", "39000", "39", "01", "1001", "39001770100", "7701.1", "G3900010", "5120152"),
    *("20152-0001", "0500000US39003", "Adams", "Richmond", "Adams County, OH", "OH", "VA", "a,"),
    *("\u041a\u0438\u0457\u0432", "\u0663", "Total", "# x", "* y", "Note: z", '"', "a\nb", "%"),
    *(
        "area",
        "area (2)",
        "column 1",
        "_STSTR",
        "_LLCPWT",
        "_RACE",
        "race",
        "geo_id",
        "B01001_001E",
    ),
)
_PIECES = (b'"', b",", b"\n", b"\r", b"\0", b"\xff", b"[" * 3000, b"{", b"-1e999", b"null", b"\\")
_VALUES: tuple[Any, ...] = (
    None,
    True,
    -1,
    0,
    1e308,
    10**30,
    "",
    "x",
    [],
    {},
    [[]],
    [None],
    {"a": 1},
    [[1, 2]],
)
_CSV = (
    b'Title\n\narea,name,p,n\ncode,Name,Rate,Size\n39001,"A, a",0.2,50\n39003,B,0.3,"1,060"\n* x\n'
)
_TOPOLOGY = {
    "type": "Topology",
    "transform": {"scale": [1, 1], "translate": [0, 0]},
    "arcs": [[[0, 0], [1, 0], [0, 1], [-1, -1]]],
    "objects": {"a": {"geometries": [{"type": "Polygon", "arcs": [[0]], "id": "a"}]}},
}
_KML = (
    b"<kml><Placemark><name>a</name><Polygon><outerBoundaryIs><LinearRing><coordinates>0,0 1,0 1,1 "
    b"0,0</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark></kml>"
)


def _damaged(content: bytes, rng: random.Random) -> bytes:
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(content) + 1)
        end = start + rng.choice([0, 0, 1, 1, 8, len(content)])
        pieces = [b"", rng.choice(_PIECES), rng.randbytes(2), content[start:end][:200] * 2]
        content = content[:start] + rng.choice(pieces) + content[end:]
    return content


def _altered(content: bytes, rng: random.Random) -> bytes:
    """JSON that is still well formed, with one value replaced."""
    root = [json.loads(content)]
    holder: Any = root
    key: Any = 0
    while isinstance(inner := holder[key], dict | list) and inner and rng.random() < 0.9:
        holder, key = (
            inner,
            rng.choice(list(inner) if isinstance(inner, dict) else range(len(inner))),
        )
    holder[key] = rng.choice(_VALUES)
    return json.dumps(root[0]).encode()


def _zipped(members: dict[str, bytes]) -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return stream.getvalue()


def _look_at(table: Table) -> None:
    roles.guess_precision(table, roles.guess_column(table, "estimate"))
    for role in ("area", "name", "state"):
        roles.guess_column(table, role)
    for column in table.columns:
        table.values(column)


def delimited(rng: random.Random) -> None:
    content = _damaged(_CSV.replace(b",", rng.choice([b",", b";", b"\t"])), rng)
    if rng.random() < 0.2:
        content = _damaged(_zipped({"a.zip": _zipped({"t.csv": content})}), rng)
    _look_at(read_table(SourceFile("t", content)))


def grids(rng: random.Random) -> None:
    width = rng.randint(1, 5)
    widths = (rng.choice([width] * 5 + [0, 1, 6]) for _ in range(rng.randint(0, 9)))
    rows = [rng.choices(_CELLS, k=each) for each in widths]
    table_from_rows("t", iter(rows), Wanted(header_rows=rng.choice([None, 1, 2, 9])))
    _look_at(read_table(SourceFile("t", json.dumps(rows).encode())))


def area_codes(rng: random.Random) -> None:
    pool, name = rng.sample(_CELLS, rng.randint(1, 6)), rng.choice(["area", "zip"])
    states = rng.choices(["OH", "39", "51", "VA", ""], k=12)
    survey = pd.DataFrame({name: rng.choices(pool, k=12), "st": states, "y": [0, 1] * 6})
    areas = pd.DataFrame({"id": list(dict.fromkeys([*pool[::2], *rng.sample(_CELLS, 2)]))})
    areas["name"] = rng.choices(_CELLS, k=len(areas))
    section = {"file": "s", "area": name, "outcome": "y", "state": rng.choice([None, "st"])}
    given = rng.choice([None, {"file": "a", "id": "id"}, {"file": "a", "id": "id", "name": "name"}])
    study_of(analysis_of({"s": survey, "a": areas}, survey=section, areas=given))


@cache
def _project() -> dict[str, bytes]:
    direct = {
        "file": "d",
        "area": "area",
        "estimate": "p",
        "n": "n",
        "where": {"name": ["A, a", "B"]},
    }
    models = [{"method": "direct"}, {"method": "area-logistic"}]
    results = run(analysis_of({"d": _CSV}, direct=direct, models=models, compare={}))
    with zipfile.ZipFile(io.BytesIO(as_project(results))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    return members | {"analysis.toml": analysis_text(results.analysis).encode()}


def analysis_files(rng: random.Random) -> None:
    lines = _project()["analysis.toml"].splitlines()
    place = rng.randrange(len(lines))
    value = rng.choice(
        ["[]", "{}", "-1", "nan", '""', "[[1]]", "{a.b.c = [1]}", "1979-05-27", "9" * 5000]
    )
    lines[place] = (
        lines[place].split(b"=")[0] + rng.choice([b"= ", b".a" * 40 + b"="]) + value.encode()
    )
    content = rng.choice([b"\n".join(lines), _damaged(_project()["analysis.toml"], rng)])
    analysis_text(parse_analysis(content, "a.toml")[0])


def projects(rng: random.Random) -> None:
    members, kind = dict(_project()), rng.random()
    name = "project.json" if kind < 0.6 else rng.choice(sorted(members))
    members[name] = (_altered if kind < 0.6 else _damaged)(members[name], rng)
    content = _damaged(_zipped(_project()), rng) if kind > 0.9 else _zipped(members)
    results = read_project(SourceFile("p.sae", content))
    assert results.estimates is not None and results.notes


def boundaries(rng: random.Random) -> None:
    content = rng.choice([grid_boundaries(2), json.dumps(_TOPOLOGY).encode(), _KML])
    change = _altered if content != _KML and rng.random() < 0.7 else _damaged
    read_boundaries(SourceFile("m", change(content, rng)))


PARSERS: tuple[Callable[[random.Random], None], ...] = (
    delimited,
    grids,
    area_codes,
    analysis_files,
    projects,
    boundaries,
)


def _too_slow(*_: object) -> NoReturn:
    raise KeyboardInterrupt(f"over {SECONDS} s")


def failures(cases: int, seed: int) -> dict[str, str]:
    """The traceback of each distinct failure, by the parser and case that first showed it."""
    resource.setrlimit(resource.RLIMIT_DATA, (BYTES, BYTES))
    signal.signal(signal.SIGALRM, _too_slow)
    warnings.simplefilter("ignore")
    found: dict[str, tuple[str, str]] = {}
    for parser in PARSERS:
        refusals = 0
        for case in range(seed, seed + cases):
            signal.alarm(SECONDS)
            try:
                parser(random.Random(f"{parser.__name__} {case}"))
            except InputError:
                refusals += 1
            except (Exception, KeyboardInterrupt) as error:
                frames = traceback.extract_tb(error.__traceback__)
                own = [frame for frame in frames if "site-packages" not in frame.filename][-1]
                text = "".join([*traceback.format_list([own]), repr(error)[:300]])
                found.setdefault(
                    f"{own.filename} {own.lineno}", (f"{parser.__name__} {case}", text)
                )
        if refusals == cases:
            found[parser.__name__] = (
                parser.__name__,
                "Every case was refused, so little was tried.",
            )
    signal.alarm(0)
    return dict(found.values())


if __name__ == "__main__":
    command = argparse.ArgumentParser(description=__doc__)
    command.add_argument("--cases", type=int, default=3000, help="for each parser")
    command.add_argument("--seed", type=int, default=0)
    failed = failures(**vars(command.parse_args()))
    print(
        *(f"{case}\n{text}" for case, text in failed.items()), f"{len(failed)} failures", sep="\n"
    )
    sys.exit(bool(failed))
