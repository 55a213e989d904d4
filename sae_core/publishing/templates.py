"""The templates of the report and the atlas. They escape all text."""

from base64 import b64encode
from typing import Any

from sae_core.paths import ASSETS
from sae_core.runtime.deferred import jinja2


def template(path: str) -> Any:
    folder, name = path.split("/")
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS / folder), autoescape=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters["as_address"] = lambda png: (
        f"data:image/png;base64,{b64encode(png).decode()}"
    )
    return environment.get_template(name)
