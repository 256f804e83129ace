"""The requests that TensorFlow Serving runs before it takes any others, so that no client waits for a first call."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import tensorflow as tf

from tfrdc.bitstream import protobuf

PATH = Path("assets.extra", "tf_serving_warmup_requests")


class Request(NamedTuple):
    """A signature's name, and its inputs."""

    signature: str
    inputs: Mapping[str, object]


def _field(number: int, content: bytes) -> bytes:
    return protobuf.field_start(number, len(content)) + content


def _record(request: Request) -> bytes:
    """A `PredictionLog` with `predict_log.request`, which has `model_spec.signature_name` and `inputs`."""
    tensors = {name: tf.make_tensor_proto(value).SerializeToString() for name, value in request.inputs.items()}
    inputs = b"".join(_field(2, _field(1, name.encode()) + _field(2, tensor)) for name, tensor in tensors.items())
    return _field(6, _field(1, _field(1, _field(3, request.signature.encode())) + inputs))


def write(folder: Path, requests: Iterable[Request]) -> None:
    """Adds them to a SavedModel's folder."""
    (folder / PATH).parent.mkdir()
    with tf.io.TFRecordWriter(str(folder / PATH)) as writer:
        for request in requests:
            writer.write(_record(request))
