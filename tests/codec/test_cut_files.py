import numpy as np
import pytest

import tfrdc
from tests import support
from tfrdc.codec import inspection

PHOTO = support.photo(48, 64)
TALL = np.tile(support.photo(275, 48), (4, 1, 1))  # Two tiles.
SOFT_ALPHA = np.dstack([TALL, TALL[::-1, :, 1] | 1])


def arrived(data, share):
    return tfrdc.decompress(data[: int(share * len(data))], partial=True)


def test_a_file_cut_at_every_length_is_refused_or_no_worse_than_a_shorter_one():
    data, psnrs = tfrdc.compress(PHOTO, max_bytes=300), []
    for length in range(len(data)):
        with pytest.raises(
            tfrdc.Error, match=rf"{len(data) - length} of its {len(data)} bytes .* --partial" if length > 40 else None
        ):
            tfrdc.decompress(data[:length])
        try:
            psnrs.append(support.psnr(tfrdc.decompress(data[:length], partial=True), PHOTO))
        except tfrdc.Error as error:
            assert not psnrs and length < 50, error
    best = np.maximum.accumulate(psnrs)
    assert np.max((best - psnrs)[20:]) < 0.5 and psnrs[len(psnrs) // 2] > psnrs[0] + 6
    assert psnrs[-1] == support.psnr(tfrdc.decompress(data), PHOTO)


@pytest.mark.parametrize(
    "name", ["v2_progressive", "v2_progressive_mask", "v2_regions", "metadata", "exact", "palette", "shrunk"]
)
def test_any_kind_of_file_can_be_cut(name):
    data = (support.PINNED / f"{name}.tfci").read_bytes()
    whole = tfrdc.decompress(data)
    for length in range(0, len(data), len(data) // 15):
        try:
            assert tfrdc.decompress(data[:length], partial=True).shape == whole.shape
        except tfrdc.Error as error:
            assert length < 0.8 * len(data) and ("cut short" in str(error) or "empty" in str(error))
    assert np.array_equal(tfrdc.decompress(data[:-4], partial=True), whole)


def test_a_progressive_file_loses_detail_everywhere_and_a_plain_one_its_lower_part():
    plain, progressive = (tfrdc.compress(SOFT_ALPHA, lmbda=0.01, progressive=each) for each in (False, True))
    assert len(progressive) <= len(plain) + 1 and inspection.inspect(progressive).progressive
    assert np.array_equal(tfrdc.decompress(progressive), tfrdc.decompress(plain))
    lower = np.s_[1024:]
    with pytest.warns(UserWarning, match=r"bytes arrived \(39%\), and they could not be checked"):
        shown = arrived(progressive, 0.399)
    assert support.psnr(shown[lower], SOFT_ALPHA[lower]) > 22
    assert (
        support.psnr(arrived(plain, 0.4)[lower][..., :3], TALL[lower]) < 16 and arrived(plain, 0.4)[..., 3].min() == 255
    )


def test_a_file_of_one_stream_is_progressive_too():
    assert inspection.inspect(tfrdc.compress(PHOTO, max_bytes=300, progressive=True)).progressive


@pytest.mark.parametrize("picture", [PHOTO, support.page(200, 300)[:, :, 0] ^ np.uint8(np.arange(200) % 3)[:, None]])
def test_a_cut_exact_file_shows_its_upper_rows(picture):
    shown = arrived(tfrdc.compress(picture, max_bytes="1MB"), 0.7)
    assert np.array_equal(shown[:8], picture[:8]) and np.all(shown[-1] == 128)


def test_padding_is_passed_over_and_damage_is_not():
    data = tfrdc.compress(PHOTO, max_bytes=300)
    with pytest.warns(UserWarning, match="the 40 bytes after its end were passed over"):
        assert np.array_equal(tfrdc.decompress(data + bytes(40)), tfrdc.decompress(data))
    with pytest.raises(tfrdc.Error, match="checksum"):
        tfrdc.decompress(data[:-40] + bytes(40), partial=True)


def test_the_commands(tmp_path):
    (tmp_path / "a.png").write_bytes(support.encoded(TALL))
    flags = ["--max_bytes=2kB", "--progressive", "--region=0,0,48,100", "--region=0,1000,9,9", "--region_boost=4"]
    assert support.run("tfrdc", "compress", "a.png", *flags, cwd=tmp_path).returncode == 0
    data = (tmp_path / "a.tfci").read_bytes()
    (tmp_path / "a.tfci").write_bytes(data[:1200])
    info = support.run("tfrdc", "info", "a.tfci", cwd=tmp_path)
    support.assert_refused(info, f"{len(data) - 1200} of its {len(data)} bytes are missing")
    assert all(words in info.stdout for words in ("48x1100", "regions:", "progressive"))
    result = support.run("tfrdc", "decompress", "a.tfci", "b.png", "--partial", "--resize=99x550", cwd=tmp_path)
    assert result.stdout == "b.png: 24x550 pixels\n" and "only 1200 of" in result.stderr
