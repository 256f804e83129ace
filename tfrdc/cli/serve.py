"""`tfrdc serve`."""

from __future__ import annotations

import dataclasses
import importlib.util
import os
from collections.abc import Sequence

from tfrdc import api, errors, threads
from tfrdc.cli import console, parsing
from tfrdc.codec.goal import EFFORTS, byte_count, check_positive
from tfrdc.server.policy import MOST_DEFAULT_WORKERS, Policy
from tfrdc.zoo import bundled
from tfrdc.zoo.architectures import ARCHITECTURES

_USAGE = """
    Usage: tfrdc serve [flags]

    Serves POST /compress, /decompress and /info over HTTP, with /healthz, /metrics
    and /openapi.json. SIGTERM or Ctrl-C lets the requests in flight finish.
"""


def _parser() -> parsing.Parser:
    parser = parsing.Parser("tfrdc serve", _USAGE)
    parser.add("host=ADDRESS", "Where to listen. 0.0.0.0 lets other machines connect.", str, "127.0.0.1")
    parser.add("port=N", "With 0, any that is free.", int, 8080)
    parser.add("model=DIR", f"The folder of a compact model, or a bundled one: {', '.join(bundled.MODELS)}.")
    parser.add("workers=N", f"How many cores to code on. Default: all, up to {MOST_DEFAULT_WORKERS}.", int)
    parser.add("max_queue=N", "How many requests may wait for a worker. Any more get 503.", int, Policy.max_queue)
    parser.add("max_body=N", "A larger request gets 413.", str, f"{Policy.max_body // 2**20}MiB")
    parser.add("max_pixels=N", "A larger picture gets 413.", int, Policy.max_pixels)
    parser.add("max_effort=LEVEL", "The most that a request may ask for.", EFFORTS, Policy.max_effort)
    parser.add("timeout=SECONDS", "How long a client may take to send, or to receive.", float, Policy.timeout)
    return parser


def _policy(parser: parsing.Parser) -> Policy:
    values = {field.name: parser.values[field.name].value for field in dataclasses.fields(Policy)}
    values["max_body"] = byte_count(values["max_body"], "max_body")
    if values["workers"] is None:
        values["workers"] = min(threads.count(), MOST_DEFAULT_WORKERS)
    for name in ("workers", "max_body", "max_pixels", "timeout"):
        check_positive(name, values[name])
    if values["max_queue"] < 0:
        raise errors.Error(f"max_queue must be 0 or more, not {values['max_queue']}")
    return Policy(**values)


def _check_model(model: str | None) -> None:
    """Refuses all but a compact model, before anything imports TensorFlow for it."""
    from tfrdc.storage import model_folder

    folder = bundled.folder_for(model)
    name = "tfc" if model_folder.is_saved_model(folder) else model_folder.read(folder).description.architecture
    if name not in ARCHITECTURES or not ARCHITECTURES[name].all_rates:
        raise errors.Error(
            f"{folder}: a {name} model cannot be served, since a damaged file can make its decoder loop for ever; "
            "serve a compact model"
        )


def main(arguments: Sequence[str]) -> int:
    """Runs the command."""
    parser = _parser()
    names, options = parser.parse(arguments), parser.values
    if names is None:
        return 0
    with parser.checking():
        if names:
            raise errors.Error(f"it takes only flags, not {names[0]!r}")
        if not 0 <= options.port < 2**16:
            raise errors.Error(f"port must be from 0 to 65535, not {options.port}")
        policy = _policy(parser)
    if not all(map(importlib.util.find_spec, ("fastapi", "uvicorn", "prometheus_client", "python_multipart"))):
        raise errors.Error("serving needs more packages; install tfrdc with its extra, as in pip install '.[serve]'")
    os.environ["OMP_NUM_THREADS"] = str(policy.workers)  # For the process that codes large pictures.
    from tfrdc.runtime import network
    from tfrdc.server import answers, listening

    _check_model(options.model)
    with errors.about(f"{options.host}:{options.port}"):
        listener = listening.listen(options.host, options.port)
    network.own_the_process()
    codec = api.load_model(options.model)
    if codec.engine.note is not None:
        console.warn(f"note: {codec.engine.note}")
    answers.warm_up(codec, options.model is None)
    url = f"http://{f'[{options.host}]' if ':' in options.host else options.host}:{listener.getsockname()[1]}"
    listening.serve(listener, codec, policy, lambda: console.say(f"Serving on {url}"))
    return 0
