"""A server of map tiles on this computer, which keeps OpenStreetMap's rules and can fail."""

import io
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from PIL import Image

CLOSEST = 19


class Request(NamedTuple):
    zoom: int
    referer: str | None
    status: int


class MockTiles(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.address = f"http://127.0.0.1:{self.server_port}/{{z}}/{{x}}/{{y}}.png"
        self.requests = []
        self.failure = None
        """The status to answer with in place of a tile. With 200, the reply is empty."""
        image = io.BytesIO()
        Image.new("RGB", (256, 256), "#cde6c7").save(image, "png")
        self.tile = image.getvalue()
        threading.Thread(target=self.serve_forever, daemon=True).start()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        zoom, x, y = map(int, re.fullmatch(r"/(\d+)/(-?\d+)/(-?\d+)\.png", self.path).groups())
        referer, status, body = self.headers["Referer"], 200, self.server.tile
        if not referer:
            status, body = 403, b"A Referer is required."
        elif zoom > CLOSEST or not (0 <= x < 2**zoom and 0 <= y < 2**zoom):
            status, body = 404, b""
        elif self.server.failure:
            status, body = self.server.failure, b""
        self.server.requests.append(Request(zoom, referer, status))
        self.send_response(status)
        self.send_header("Content-Type", "image/png" if status == 200 else "text/plain")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
