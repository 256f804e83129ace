import numpy as np
import pytest

from tests import support
from tfrdc.engine import BLOCK, GAIN_SETTINGS, Rectangle, whole_blocks
from tfrdc.runtime import graphs, strips
from tfrdc.runtime.onnx_engine import RuntimeEngine
from tfrdc.storage import model_folder
from tfrdc.zoo import bundled


def engine_of(name, conversion=None):
    folder = bundled.model(name)
    return RuntimeEngine(model_folder.read(folder), graphs.read(conversion or folder / model_folder.CONVERSION))


def check_any_cores_decode_alike(engine, photo, rows, setting, monkeypatch):
    columns = 25
    pixels = whole_blocks(np.tile(photo, (8, 8, 1))[: rows * BLOCK, : columns * BLOCK])
    stream = engine.encode(engine.prepare(pixels, Rectangle(0, 0, rows, columns))[0], setting, 0.0)
    found = []
    for cores in (1, 2, 3):
        monkeypatch.setenv("OMP_NUM_THREADS", str(cores))
        assert strips.count_for(rows, columns) == cores
        found.append(
            [
                engine.decode(stream, rows, columns, setting),
                engine.decode_cut(stream[: len(stream) // 2], rows, columns, setting),
            ]
        )
    np.testing.assert_allclose(found[1:], [found[0]] * 2, atol=1e-4)


@pytest.mark.parametrize(("name", "rows"), [("compact-v1", 24), ("compact-v2", 27)])
def test_a_tile_with_regions_decodes_alike_on_any_number_of_cores(name, rows, photo, monkeypatch):
    setting = GAIN_SETTINGS.high_quality - 9000 - 3000 * np.tri(rows, 25, -5, dtype=int)
    check_any_cores_decode_alike(engine_of(name), photo, rows, setting, monkeypatch)


def test_so_does_one_of_a_folder_that_an_earlier_release_converted(photo, monkeypatch):
    engine = engine_of("compact-v1", support.PINNED / "runtime-0.2.0.npz")
    check_any_cores_decode_alike(engine, photo, 25, GAIN_SETTINGS.high_quality - 9000, monkeypatch)
