"""The templates of the report and the atlas. They escape all text."""

from base64 import b64encode
from contextlib import suppress
from typing import Any

from sae_core.paths import ASSETS, cache_folder
from sae_core.runtime.deferred import jinja2


def _compiled_templates() -> Any:
    """Jinja's cache on disk. A folder that cannot be written only means compiling them again."""

    class IfPossible(jinja2.FileSystemBytecodeCache):
        def load_bytecode(self, bucket: Any) -> None:
            with suppress(OSError):
                super().load_bytecode(bucket)

        def dump_bytecode(self, bucket: Any) -> None:
            with suppress(OSError):
                cache_folder().mkdir(parents=True, exist_ok=True)
                super().dump_bytecode(bucket)

    return IfPossible(str(cache_folder()))


def template(path: str) -> Any:
    folder, name = path.split("/")
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS / folder),
        autoescape=True,
        bytecode_cache=_compiled_templates(),
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters["as_address"] = lambda png: (
        f"data:image/png;base64,{b64encode(png).decode()}"
    )
    return environment.get_template(name)
