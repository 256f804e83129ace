"""The one file that the JavaScript decoder loads for a model. docs/format.md describes it."""

from __future__ import annotations

import json
import struct
import zlib

import numpy as np

from tfrdc import errors
from tfrdc.runtime import graphs
from tfrdc.runtime.onnx_engine import RuntimeEngine
from tfrdc.storage import model_folder
from tfrdc.storage.model_folder import TABLES, Contents

FORMAT, SUFFIX = 1, ".model"


def make(contents: Contents) -> bytes:
    """Refuses a model that the runtime cannot run."""
    path = contents.folder / model_folder.CONVERSION
    exported = graphs.read(path) if path.exists() else None
    if exported is None or exported.version < graphs.FORMAT or contents.name not in exported.self_tests:
        raise errors.Error(
            f"{contents.folder}: only a compact model with an up-to-date runtime.npz decodes in JavaScript; "
            "for an older one, run tfrdc convert"
        )
    tables = [contents.arrays[TABLES + name].astype("<i4").tobytes() for name in ("cdf", "escapes")]
    sections = [*tables, *RuntimeEngine(contents, exported).frozen_decoder()]
    facts = {
        "format": FORMAT,
        "name": contents.name,
        "reach": exported.reach,
        "fineReach": graphs.FINE_REACH,
        "selfTest": {
            "size": graphs.SELF_TEST_SIZE,
            "logLambda": graphs.SELF_TEST_LOG_LMBDA,
            "checksum": exported.self_tests[contents.name],
        },
    }
    whole = b"".join(
        struct.pack("<I", len(each)) + each + bytes(-len(each) % 4) for each in (json.dumps(facts).encode(), *sections)
    )
    # The weights are float16 values in float32. With the four bytes of each apart, they deflate to a fifth less.
    return zlib.compress(np.frombuffer(whole, np.uint8).reshape(-1, 4).T.tobytes(), 6)
