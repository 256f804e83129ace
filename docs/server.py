"""Serves a SavedModel from `tfrdc export` on this machine: python server.py DIR [PORT]

POST /compress?target_rate=0.5    a PNG or a JPEG in, a .tfci file out
POST /decompress                  a .tfci file in, a PNG out
"""

import re
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import tensorflow as tf
import tensorflow_compression  # noqa: F401  Registers the range coder's ops.

MOST_BYTES = 64 * 2**20
model = tf.saved_model.load(sys.argv[1])


class Handler(BaseHTTPRequestHandler):
    timeout = 60

    def do_POST(self) -> None:
        url, length = urlsplit(self.path), self.headers.get("Content-Length", "")
        if not length.isdecimal() or int(length) > MOST_BYTES:
            return self.refuse(413 if length.isdecimal() else 411, f"send a Content-Length of at most {MOST_BYTES}")
        body = tf.constant(self.rfile.read(int(length)))
        try:
            if url.path == "/compress":
                rate = tf.constant(float(parse_qs(url.query).get("target_rate", ["0.5"])[0]))
                file = model.signatures["compress"](image=body, target_rate=rate)["tfci"]
                self.answer(200, "application/octet-stream", file.numpy())
            elif url.path == "/decompress":
                self.answer(200, "image/png", model.signatures["decompress"](tfci=body)["png"].numpy())
            else:
                self.refuse(404, "use /compress or /decompress")
        except (tf.errors.InvalidArgumentError, UnicodeDecodeError) as error:
            reason = re.search(r"assertion failed: \[(.*)\]", str(error))
            self.refuse(400, reason[1] if reason else "the body is damaged, or not the kind of file expected")
        except ValueError:
            self.refuse(400, "target_rate must be a number")

    def refuse(self, status: int, reason: str) -> None:
        self.answer(status, "text/plain; charset=utf-8", f"{reason}\n".encode())

    def answer(self, status: int, kind: str, body: bytes) -> None:
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


server = ThreadingHTTPServer(("127.0.0.1", int(sys.argv[2]) if len(sys.argv) > 2 else 8080), Handler)
print(f"Serving on http://127.0.0.1:{server.server_port}", flush=True)
server.serve_forever()
