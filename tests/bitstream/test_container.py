import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import tfrdc
from tests import support
from tfrdc.bitstream import container, packed_tensors

FIELDS = ("compact-v1", 768, 512, 1, 30000, True, container.LOSSY_ALPHA, False, 0)


def write(fields, sections):
    return container.write(container.Header(*fields), sections)


def with_content(content, model=b"compact-v1"):
    return packed_tensors.write(model, content + zlib.adler32(model + content).to_bytes(4, "big"))


def test_the_bytes_are_as_documented():
    content = b"\x01\x17\x80\x06\x80\x04\xb0\xea\x01\x02abc"
    payload = content + zlib.adler32(b"compact-v1" + content).to_bytes(4, "big")
    framing = b"\n2\n\x14\n\x02MD\x12\x0e\n\x0c\n\ncompact-v1\n\x1a\n\x01\x01\x12\x15\n\x13\n\x11"
    assert write(FIELDS, [b"ab", b"c"]) == framing + payload


@support.needs_tfc
def test_tfc_reads_it():
    import tensorflow as tf
    import tensorflow_compression as tfc

    packed = tfc.PackedTensors(write(FIELDS, [b"stream"]))
    assert packed.model == "compact-v1" and packed.unpack([tf.string])[0].numpy()[0][:-4].endswith(b"stream")


def test_the_overhead_of_a_small_photo():
    assert len(write(FIELDS, [bytes(2900)])) - 2900 == 53


@given(
    st.tuples(
        st.from_regex(r"[a-z0-9_-]{1,64}", fullmatch=True),
        st.integers(1, 2**31 - 1),
        st.integers(1, 2**31 - 1),
        st.integers(0, 7),
        st.integers(0, 65535),
        st.booleans(),
        st.integers(0, 3),
        st.booleans(),
        st.integers(0, 7),
        st.booleans(),
        st.booleans(),
    ),
    st.lists(st.binary(max_size=200), min_size=1, max_size=5),
)
def test_all_comes_back(fields, sections):
    header, body = container.read(write(fields, sections))
    assert header == fields
    assert container.split(body, len(sections)) == sections


@given(st.lists(st.binary(max_size=300), min_size=1, max_size=5), st.sets(st.integers(0, 4)), st.integers(0, 400))
def test_interleaved_sections_come_back_and_a_cut_leaves_a_start_of_each(sections, interleaved, missing):
    interleaved &= set(range(len(sections)))
    data = container.write(container.Header(*FIELDS), sections, interleaved)
    assert len(data) == len(write(FIELDS, sections))
    missing = min(missing, sum(map(len, sections)))
    body = container.read(data[: len(data) - missing], partial=True)[1]
    found = container.split(body, len(sections), interleaved, missing)
    assert sum(map(len, sections)) - sum(map(len, found)) == max(missing - 4, 0)
    for part, whole in zip(found, sections):
        assert whole.startswith(part) and isinstance(part, container.Cut) == (part != whole)


def test_every_cut_and_every_changed_byte_is_refused():
    data = write(FIELDS, [b"some", b"streams"])
    flipped = [data[:i] + bytes([data[i] ^ bit]) + data[i + 1 :] for i in range(len(data)) for bit in (1, 128)]
    for damaged in [*flipped, *(data[:i] for i in range(len(data)))]:
        with pytest.raises(tfrdc.Error):
            container.read(damaged)


@given(st.binary(max_size=100) | st.binary(max_size=60).map(lambda tail: write(FIELDS, [b""])[:24] + tail))
def test_other_bytes_are_refused(data):
    with pytest.raises(tfrdc.Error):
        container.read(data)


@given(st.binary(min_size=1, max_size=30), st.integers(1, 4))
def test_nonsense_under_a_good_checksum_is_read_or_refused(content, count):
    try:
        header, body = container.read(with_content(b"\x01" + content))
        sections = container.split(body, count)
    except tfrdc.Error as error:
        assert "damaged" in str(error) or "later tfrdc" in str(error)
    else:
        assert header.width > 0 and len(sections) == count and content.endswith(b"".join(sections))


def test_an_image_is_called_foreign(photo):
    with pytest.raises(tfrdc.Error, match=r"not a \.tfci file"):
        container.read(support.encoded(photo))


def test_a_later_version_says_so():
    with pytest.raises(tfrdc.Error, match="format version is 2, which needs a later tfrdc"):
        container.read(with_content(b"\x02"))


@pytest.mark.parametrize("name", [b"../x", b"a\nb", b"\xff\xfe", b""])
def test_a_name_is_plain(name):
    with pytest.raises(tfrdc.Error):
        container.read(with_content(b"\x01\x00\x01\x01\x00", name))
