import zlib

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import tfrdc
from tests import support
from tfrdc.bitstream import container, methods


@pytest.fixture(scope="module")
def data():
    return tfrdc.compress(support.photo(48, 64), lmbda=0.01, tune="perceptual")


def test_the_wrong_model_names_the_right_one(data, codec, baseline, photo):
    other = tfrdc.load_model(baseline)
    with pytest.raises(tfrdc.Error, match=f"needs the model {codec.name}, not {other.name}"):
        tfrdc.decompress(data, model=baseline)
    with pytest.raises(tfrdc.Error, match=f"needs the model {other.name}"):
        tfrdc.decompress(tfrdc.compress(photo, model=other))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"width": 2**31 - 1, "height": 2**31 - 1}, "over the limit"),
        ({"width": 20_000, "height": 20_000}, "20000x20000 pixels is over the limit"),
        ({"width": 10**8, "height": 1}, "over the limit"),
        ({"width": 15_000, "height": 15_000}, "damaged"),
        ({"width": 0}, "damaged"),
        ({"setting": 60_000}, "damaged"),
        ({"method": 5}, "later tfrdc"),
        ({"method": methods.EXACT}, "damaged"),
        ({"method": methods.PALETTE}, "damaged"),
        ({"halvings": 32}, "later tfrdc"),
        ({"regions": True}, "damaged"),
        ({"progressive": True, "width": 15_000, "height": 15_000}, "damaged"),
        ({"alpha": container.LOSSY_ALPHA}, "damaged"),
    ],
)
def test_a_bad_header_is_refused(data, fields, words):
    with pytest.raises(tfrdc.Error, match=words):
        tfrdc.decompress(support.forge(data, **fields))


def test_the_limit_can_be_changed(data):
    assert tfrdc.decompress(data, max_pixels=48 * 64).shape == (48, 64, 3)
    with pytest.raises(tfrdc.Error, match="over the limit"):
        tfrdc.decompress(data, max_pixels=48 * 64 - 1)


@given(
    st.lists(st.binary(max_size=300), min_size=1, max_size=4),
    st.integers(0, 49152),
    st.integers(0, 3),
    st.integers(0, 1),
)
@example([b"\xff\xff\0\0"], 30_000, 0, 0)
@example([b"\xff" * 9000], 49152, 0, 0)
@example([b""], 0, 0, 0)
@example([b"", b"not a PNG"], 0, container.EXACT_ALPHA, 0)
def test_nonsense_gives_an_error_or_a_picture(data, sections, setting, alpha, metadata):
    try:
        pixels = tfrdc.decompress(support.forge(data, sections, setting=setting, alpha=alpha, metadata=metadata))
    except tfrdc.Error as error:
        assert "damaged" in str(error)
    else:
        assert pixels.shape == (48, 64, 4 if alpha else 3)


def test_metadata_cannot_inflate_without_bound(data):
    with pytest.raises(tfrdc.Error, match="metadata"):
        tfrdc.decompress(support.forge(data, [zlib.compress(bytes(10**8), 1), b""], metadata=1))
