"""Fetching ACS tables and boundaries from the Census Bureau, cached on disk.

Only variable names and a state's code are sent. The key is part of the address, so no address and
no library's own error text ever reaches a message.
"""

import json
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from http import HTTPStatus
from pathlib import Path

import pandas as pd
import requests

from sae_core.errors import InputError
from sae_core.paths import cache_folder
from sae_core.runtime.caching import on_disk
from sae_core.runtime.progress import Progress

API_ADDRESS = "https://api.census.gov/data"
BOUNDARY_ADDRESS = "https://www2.census.gov/geo/tiger"
MOST_VARIABLES = 50  # in one request, by the API's own limit
_ATTEMPTS = 3
_WHERE = "Census Bureau"


@dataclass(frozen=True)
class Place:
    year: int
    """The last year of a five-year ACS."""
    state: str
    tracts: bool
    county: str = ""
    """For tracts: the three-digit code of one county, or "" for all."""


@dataclass(frozen=True)
class CensusClient:
    key: str = field(repr=False)
    api_address: str = API_ADDRESS
    boundary_address: str = BOUNDARY_ADDRESS
    cache: Path = field(default_factory=cache_folder)
    timeout: float = 60.0
    pause: float = 1.0

    def table(self, place: Place, variables: Sequence[str], progress: Progress) -> pd.DataFrame:
        """The variables as text, indexed by area code."""
        within = f"state:{place.state}" + (
            f" county:{place.county}" if place.tracts and place.county else ""
        )
        parts = []
        for first in range(0, len(variables), MOST_VARIABLES):
            progress.update(first / len(variables), "Fetching ACS tables")
            batch = list(variables[first : first + MOST_VARIABLES])
            query = {
                "get": ",".join(batch),
                "for": "tract:*" if place.tracts else "county:*",
                "in": within,
            }
            header, *rows = json.loads(
                self._cached(f"{self.api_address}/{place.year}/acs/acs5", query)
            )
            reply = pd.DataFrame(rows, columns=header, dtype="str")
            levels = ["state", "county", "tract"][: 3 if place.tracts else 2]
            parts.append(reply.set_index(reply[levels].sum(axis=1).rename("geoid"))[batch])
        return pd.concat(parts, axis=1).sort_index()

    def boundaries(self, place: Place) -> bytes:
        """A zipped shapefile: the state's tracts, or all US counties."""
        name = f"{place.state}_tract_500k" if place.tracts else "us_county_5m"
        return self._cached(
            f"{self.boundary_address}/GENZ{place.year}/shp/cb_{place.year}_{name}.zip", None
        )

    def _cached(self, address: str, query: dict[str, str] | None) -> bytes:
        def fetched() -> bytes:
            content = self._checked(self._get(address, query), is_table=query is not None)
            if query and not _columns_of(query) <= set(json.loads(content)[0]):
                raise InputError("The reply lacks some of the columns asked for.", where=_WHERE)
            return content

        return on_disk(self.cache, f"{address} {query}", fetched)

    def _get(self, address: str, query: dict[str, str] | None) -> requests.Response:
        parameters = None if query is None else query | {"key": self.key.strip()}
        for attempt in range(_ATTEMPTS):
            time.sleep(self.pause * attempt**2)
            try:
                reply = requests.get(
                    address, parameters, timeout=self.timeout, allow_redirects=query is None
                )
            except requests.Timeout:
                problem = "The server did not answer in time"
            except requests.RequestException:
                problem = "The server cannot be reached"
            else:
                if (
                    reply.status_code < HTTPStatus.INTERNAL_SERVER_ERROR
                    and reply.status_code != HTTPStatus.TOO_MANY_REQUESTS
                ):
                    return reply
                problem = f"The server is busy or failing (status {reply.status_code})"
        raise InputError(
            f"{problem}, after {_ATTEMPTS} tries.",
            where=_WHERE,
            hint="Try later, or download the tables from data.census.gov and upload them.",
        )

    @staticmethod
    def _checked(reply: requests.Response, is_table: bool) -> bytes:
        status, content = reply.status_code, reply.content
        key_page = reply.is_redirect or "X-DataWebAPI-KeyError" in reply.headers
        key_page |= (
            status == 200 and content.lstrip().startswith(b"<") and b"key" in content.lower()
        )
        if is_table and key_page:
            problem, hint = "The key was not accepted.", "Check it, and that it has been activated."
        elif status == 204:
            problem, hint = "There are no rows for that place.", "Check the state, county and year."
        elif status == 404:
            problem, hint = "That year is not published.", "Choose an earlier one."
        elif status != 200:
            problem = f"The request was refused (status {status})."
            hint = "A table may not exist for that year."
        elif not (_is_rows(content) if is_table else content.startswith(b"PK")):
            problem, hint = "The reply is not the data asked for.", "A firewall may be in the way."
        else:
            return content
        raise InputError(problem, where=_WHERE, hint=hint)


def _columns_of(query: dict[str, str]) -> set[str]:
    return {*query["get"].split(","), "state", "county", query["for"].partition(":")[0]}


def _is_rows(content: bytes) -> bool:
    try:
        rows = json.loads(content)
    except ValueError:
        return False
    return (
        isinstance(rows, list)
        and len(rows) > 1
        and all(isinstance(r, list) and len(r) == len(rows[0]) for r in rows)
    )
