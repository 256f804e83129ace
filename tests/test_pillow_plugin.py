import io

import numpy as np
import pytest
from PIL import Image

import tfrdc
from tests import support


@pytest.mark.parametrize("mode", ["RGB", "L", "RGBA", "LA"])
def test_save_and_open(photo, tmp_path, mode):
    image, path = Image.fromarray(photo).convert(mode), tmp_path / "a.tfci"
    image.save(path, target_rate=0.5, quality=90)
    assert path.read_bytes() == tfrdc.compress(image, target_rate=0.5)
    with Image.open(path.rename(tmp_path / "no suffix")) as opened:
        assert (opened.format, opened.mode, opened.size) == ("TFCI", mode, image.size)
        assert np.array_equal(opened, tfrdc.decompress((tmp_path / "no suffix").read_bytes()))


def test_carried_metadata_is_in_info(photo):
    source = support.encoded(photo, icc_profile=support.swapped_profile(), exif=support.exif())
    opened = Image.open(io.BytesIO(tfrdc.compress(source, target_rate=2, keep_metadata=True)))
    assert opened.info["icc_profile"] == Image.open(io.BytesIO(source)).info["icc_profile"]
    assert opened.getexif()[0x010F] == "Pinhole"


def test_refusals_are_both_kinds_of_error(photo, tmp_path):
    with pytest.raises(OSError, match="too small"):
        Image.fromarray(photo).save(tmp_path / "a.tfci", max_bytes=10)
    assert list(tmp_path.iterdir()) == []
    with pytest.raises(tfrdc.Error, match="cut short"):
        Image.open(io.BytesIO(tfrdc.compress(photo)[:-1]))
