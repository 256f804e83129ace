import zlib

import tensorflow as tf
from hypothesis import example, given
from hypothesis import strategies as st

from tfrdc import tf_bytes


@given(st.binary(max_size=300))
@example(b"\xff" * 70_000)
def test_adler32_is_zlibs(data):
    assert tf_bytes.adler32(tf.constant(data)).numpy() == zlib.adler32(data).to_bytes(4, "big")


def test_varints_are_protocol_buffers():
    assert tf_bytes.write_varints([0, 127, 128, 300]).numpy() == b"\x00\x7f\x80\x01\xac\x02"


@given(st.lists(st.integers(0, 2**31 - 1), max_size=6), st.binary(max_size=9))
def test_varints_come_back(values, rest):
    numbers, left, whole = tf_bytes.read_varints(tf_bytes.write_varints(values) + rest, len(values))
    assert (list(numbers), left, whole) == (values, rest, True)


@given(st.sampled_from([b"", b"\x80", b"\x80" * 5 + b"\x01", b"\x80" * 40, b"\xff\xff\xff\xff\x08"]))
def test_a_cut_long_or_large_varint_is_reported(data):
    assert not tf_bytes.read_varints(tf.constant(b"\x01" + data), 2)[2]
