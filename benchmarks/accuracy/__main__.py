"""python -m benchmarks.accuracy [STUDY ...] [--surveys N]"""

import argparse
import os
from importlib import import_module

STUDIES = (
    "coverage",
    "tracts",
    "insurance",
    "domains",
    "ranking",
    "real_population",
    "income_bands",
    "real_rates",
    "metro_areas",
    "years",
    "events",
    "regions",
    "reporting_areas",
    "gaps",
    "stress",
    "gate",
)

if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the surveys already run side by side
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=STUDIES, help=", ".join(STUDIES))
    parser.add_argument("--surveys", type=int)
    arguments = parser.parse_args()
    for name in arguments.studies:
        module = import_module(f"benchmarks.accuracy.{name}")
        table = module.study(
            *[arguments.surveys] if arguments.surveys and name != "insurance" else []
        )
        print(f"\n{module.__doc__}\n{table.round(4).to_string()}", flush=True)
