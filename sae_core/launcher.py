"""Starting the dashboard's server, on this machine only."""

import os
import runpy
import socket
import sys
import threading
import time
import webbrowser
from pathlib import Path

from sae_core.errors import InputError
from sae_core.paths import DASHBOARD

FILE_VARIABLE = "SAE_WORKBENCH_FILE"
"""The environment variable that tells the dashboard which file to open."""
_ADDRESS = "127.0.0.1"
_USUAL_PORTS = range(8501, 8600)


def _is_free(port: int) -> bool:
    try:
        socket.create_server((_ADDRESS, port)).close()
    except OSError:
        return False
    return True


def _open_when_ready(port: int) -> None:
    for _ in range(300):
        time.sleep(0.2)
        with socket.socket() as probe:
            if probe.connect_ex((_ADDRESS, port)) == 0:
                webbrowser.open(f"http://{_ADDRESS}:{port}")
                return


def serve(file: Path | None, port: int | None, browser: bool) -> None:
    """Run until interrupted. The other settings are in .streamlit/config.toml beside app.py."""
    chosen = next(filter(_is_free, _USUAL_PORTS if port is None else [port]), None)
    if chosen is None:
        raise InputError(
            f"Port {port or _USUAL_PORTS[0]} is in use.", hint="Choose another with --port."
        )
    if file is not None:
        os.environ[FILE_VARIABLE] = str(file.resolve())
    from sae_core import preparing  # the dashboard's pages import this file, and need none of that

    preparing.in_background()
    if browser:
        threading.Thread(target=_open_when_ready, args=[chosen], daemon=True).start()
    options = {
        "server.address": _ADDRESS,
        "server.port": chosen,
        "server.headless": "true",
        "browser.gatherUsageStats": "false",
    }
    sys.argv = [
        "streamlit",
        "run",
        str(DASHBOARD / "app.py"),
        *(f"--{key}={value}" for key, value in options.items()),
    ]
    runpy.run_module("streamlit", run_name="__main__")
