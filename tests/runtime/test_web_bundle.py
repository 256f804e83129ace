import json
import shutil
import struct
import zlib

import numpy as np

from tests import support
from tfrdc.zoo import bundled


def test_a_folder_is_exported_for_the_web_under_its_models_name(tmp_path):
    shutil.copytree(bundled.model("compact-v1"), tmp_path / "mine")
    assert support.run("tfrdc", "export", "out", "--format=web", "--model=mine", cwd=tmp_path).returncode == 0
    [file] = (tmp_path / "out").iterdir()
    words = np.frombuffer(zlib.decompress(file.read_bytes()), np.uint8).reshape(4, -1).T.tobytes()
    assert file.name == json.loads(words[4:][: struct.unpack_from("<I", words)[0]])["name"] + ".model"


def test_a_model_without_graphs_is_refused(tmp_path):
    result = support.run(
        "tfrdc", "export", "out", "--format=web", f"--model={support.PINNED}/bls2017/model", cwd=tmp_path
    )
    support.assert_refused(result, "only a compact model")
    assert not list(tmp_path.iterdir())
