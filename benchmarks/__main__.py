"""python -m benchmarks [PART ...] times the workbench beside its peers, and prints a table."""

import argparse
from importlib import import_module

PARTS = (
    "cases",
    "fay_herriot",
    "multilevel",
    "tracts",
    "insurance",
    "automatic",
    "trends",
    "events",
    "reading",
    "documents",
    "dashboard",
    "scaling",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS, help=", ".join(PARTS))
    print("| What | Measured |\n|---|---|")
    for part in parser.parse_args().parts:
        for row in import_module(f"benchmarks.speed.{part}").results():
            print(f"| {row.what} | {row.found} |", flush=True)
