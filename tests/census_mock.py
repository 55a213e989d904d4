"""A stand-in for the Census Bureau's two servers, on the loopback address.

It refuses what the API's user guide says that the API refuses, with the same statuses.
"""

import json
import re
import shutil
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pandas as pd

from sae_core.geography.counties import county_boundaries
from sae_core.reading.census_client import CensusClient

KEY = "secret0123456789"
LAST_YEAR = 2023
_COUNTIES = ("001", "003", "005")
_FAULTS = {
    "redirect": (302, b"", {"Location": "/missing_key.html"}),
    "key page": (200, b"<html><title>Invalid Key</title></html>", {}),
    "key header": (200, b"<html></html>", {"X-DataWebAPI-KeyError": "1"}),
    "junk": (200, b"[[", {}),
    "empty": (200, b"", {}),
    "header only": (200, b'[["NAME", "state", "county"]]', {}),
    "other columns": (200, b'[["state", "county"], ["42", "001"]]', {}),
}


class MockCensus(ThreadingHTTPServer):
    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.folder, self.queries, self.faults = folder, [], []
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def client(self, key=KEY):
        address = f"http://127.0.0.1:{self.server_port}"
        return CensusClient(
            key, address, address, self.folder / "cache", 0.3 if "slow" in self.faults else 30, 0
        )

    def shapefile(self):
        shapes = county_boundaries(pd.Index([f"42{county}" for county in _COUNTIES])).rename_axis(
            "GEOID"
        )
        (self.folder / "shapes").mkdir(exist_ok=True)
        shapes.reset_index().assign(STATEFP="42").to_file(self.folder / "shapes" / "cb.shp")
        shutil.make_archive(self.folder / "cb", "zip", self.folder / "shapes")
        return (self.folder / "cb.zip").read_bytes()


def _rows(query):
    def value(name, county):
        special = {
            "NAME": f"County {county}",
            "B19013_001E": "-666666666" if county == "005" else "50000",
            "B17001_002E": None if county == "005" else "100",
        }
        return special.get(name, "100")

    names, tract = query["get"].split(","), query["for"].startswith("tract")
    rows = [
        [*(value(name, county) for name in names), "42", county, *["000100"] * tract]
        for county in _COUNTIES
    ]
    return json.dumps([[*names, "state", "county", *["tract"] * tract], *rows]).encode()


def _reply(path, query):
    names = query["get"].split(",")
    if "key" not in query:
        return _FAULTS["redirect"]
    if query["key"] != KEY:
        return _FAULTS["key header"]
    if int(path.split("/")[1]) > LAST_YEAR:
        return 404, b"<html>HTTP Status 404</html>", {}
    if len(names) > 50:
        return 400, b"error: 'get' is limited to 50 variables", {}
    if unknown := [name for name in names if not re.fullmatch(r"NAME|[BC]\d{5}_\d{3}E", name)]:
        return 400, f"error: unknown variable '{unknown[0]}'".encode(), {}
    return (200, _rows(query), {}) if query["in"].startswith("state:42") else (204, b"", {})


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        query = dict(parse_qsl(urlsplit(self.path).query))
        self.server.queries.append(query)
        fault = self.server.faults.pop(0) if self.server.faults else ""
        if fault in ("slow", "hang up"):
            time.sleep(0.6 * (fault == "slow"))
            return
        if fault:
            status, body, headers = _FAULTS.get(fault) or (
                int(fault),
                b"" if fault == "204" else self.path.encode(),
                {},
            )
        elif query:
            status, body, headers = _reply(urlsplit(self.path).path, query)
        else:
            status, body, headers = 200, self.server.shapefile(), {}
        with suppress(OSError):
            self.send_response(status)
            for name, value in {**headers, "Content-Length": str(len(body))}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_):
        pass
