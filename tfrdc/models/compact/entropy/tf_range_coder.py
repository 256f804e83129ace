"""The twin of `runtime.range_coder` in TensorFlow's standard ops, so that a SavedModel needs no custom one.

A loop over single symbols is fast only when XLA compiles it, and XLA needs fixed shapes. So the compiled loops take a
chunk of symbols at a time, and ordinary loops feed them. The stream is handled as words of 16 bits.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf
from tensorflow import bitwise

from tfrdc import tf_bytes
from tfrdc.stream.range_coder import MOST_ZEROS_LEFT_OUT

_CHUNK, _WORD, _WHOLE = 2**14, 2**16, 2**32
VECTOR, _IN_CHUNK, _NUMBER = (
    tf.TensorSpec([None], tf.int32),
    tf.TensorSpec([_CHUNK], tf.int32),
    tf.TensorSpec([], tf.int64),
)


class Tables(NamedTuple):
    """All cumulative frequencies in one vector, and where each table starts in it."""

    bounds: Any
    starts: Any

    @classmethod
    def of(cls, tables: Sequence[np.ndarray]) -> Tables:
        """Puts a table with one certain entry first. Table -1, which skips a symbol, is that one."""
        every = [np.array([0, _WORD]), *tables]
        starts = np.cumsum([0, *map(len, every[:-1])])
        return cls(tf.constant(np.concatenate(every), tf.int32), tf.constant(starts, tf.int32))


class State(NamedTuple):
    """The interval, a decoder's offset into it, and how many words have been read or written."""

    low: Any
    size: Any
    offset: Any
    position: Any


TABLES, STATE = Tables(VECTOR, VECTOR), State(_NUMBER, _NUMBER, _NUMBER, tf_bytes.INTEGER)


def _compiled(*signature: object) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Is compiled even where `tf.config.run_functions_eagerly` is set."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        traced = tf.function(function, input_signature=signature, autograph=False, jit_compile=True)
        concrete = functools.cache(traced.get_concrete_function)
        return lambda *arguments: concrete()(*arguments)

    return decorate


def _share(tables: Tables, table: tf.Tensor, entry: tf.Tensor, size: tf.Tensor) -> list[tf.Tensor]:
    """Where an entry's part of the interval starts and ends."""
    place = tf.gather(tables.starts, table + 1) + entry
    bounds = (tf.cast(tf.gather(tables.bounds, each), tf.int64) for each in (place, place + 1))
    return [bitwise.right_shift(size * bound, 16) for bound in bounds]


def _narrowed(state: State, start: tf.Tensor, end: tf.Tensor, word: tf.Tensor) -> State:
    """Moves the interval up by a word if it has become small. Until then `low` keeps any carry, as its 33rd bit."""
    low, size, offset = state.low + start, end - start, state.offset - start
    moved = State(bitwise.bitwise_and(low, _WORD - 1) * _WORD, size * _WORD, offset * _WORD + word, state.position + 1)
    is_small = size <= _WORD
    return State(*(tf.where(is_small, new, old) for new, old in zip(moved, (low, size, offset, state.position))))


def _buffer() -> tf.TensorArray:
    return tf.TensorArray(tf.int32, _CHUNK, element_shape=[])


@_compiled(TABLES, _IN_CHUNK, _IN_CHUNK, tf_bytes.INTEGER, STATE)
def _encode_chunk(
    tables: Tables, entries: tf.Tensor, indexes: tf.Tensor, count: tf.Tensor, state: State
) -> tuple[tf.Tensor, State]:
    """Gives words of 17 bits, whose top bit is a carry into the word before."""

    def step(number: tf.Tensor, state: State, words: tf.TensorArray) -> tuple[Any, ...]:
        start, end = _share(tables, tf.gather(indexes, number), tf.gather(entries, number), state.size)
        words = words.write(state.position, tf.cast(bitwise.right_shift(state.low + start, 16), tf.int32))
        return number + 1, _narrowed(state._replace(offset=start), start, end, 0), words

    _, state, words = tf.while_loop(lambda number, *_: number < count, step, (0, state, _buffer()))
    return words.stack(), state


@_compiled(TABLES, _IN_CHUNK, _IN_CHUNK, tf_bytes.INTEGER, STATE)
def _decode_chunk(
    tables: Tables, words: tf.Tensor, indexes: tf.Tensor, count: tf.Tensor, state: State
) -> tuple[tf.Tensor, State]:
    """Each turn of the loop tries one entry. The likeliest come first, and a table's last always holds the offset."""

    def step(number: tf.Tensor, entry: tf.Tensor, state: State, entries: tf.TensorArray) -> tuple[Any, ...]:
        start, end = _share(tables, tf.gather(indexes, number), entry, state.size)
        is_found, word = state.offset < end, tf.cast(tf.gather(words, state.position), tf.int64)
        state = _narrowed(
            state, tf.where(is_found, start, tf.zeros_like(start)), tf.where(is_found, end, state.size), word
        )
        return (
            number + tf.cast(is_found, tf.int32),
            tf.where(is_found, 0, entry + 1),
            state,
            entries.write(number, entry),
        )

    _, _, state, entries = tf.while_loop(lambda number, *_: number < count, step, (0, 0, state, _buffer()))
    return entries.stack(), state


def _chunk(values: tf.Tensor, start: tf.Tensor) -> tf.Tensor:
    """It is filled up with zeros."""
    part = values[start : start + _CHUNK]
    return tf.reshape(tf.pad(part, [[0, _CHUNK - tf.size(part)]]), [_CHUNK])


def _in_chunks(
    code: Callable[[tf.Tensor, tf.Tensor, State], tuple[tf.Tensor, State]], total: tf.Tensor, state: State
) -> tuple[tf.Tensor, State]:
    """Calls `code` with each chunk's start, its length and a state at position 0, and joins what it gives."""

    def step(start: tf.Tensor, state: State, joined: tf.Tensor) -> tuple[Any, ...]:
        values, after = code(start, tf.minimum(total - start, _CHUNK), state)
        after = after._replace(position=state.position + after.position)
        return start + _CHUNK, after, tf.concat([joined, values], 0)

    first, shapes = (0, state, tf.zeros([0], tf.int32)), (tf_bytes.INTEGER, STATE, VECTOR)
    _, state, joined = tf.while_loop(lambda start, *_: start < total, step, first, shapes)
    return joined, state


def _closing(state: State) -> tf.Tensor:
    """The number in the interval that ends in the most zero bytes."""
    low, units = state.low % _WHOLE, _WHOLE >> np.arange(0, 40, 8, dtype=np.int64)
    numbers = (low + units - 1) // units * units
    return tf.gather(numbers, tf.reduce_sum(tf.cast(numbers >= low + state.size, tf.int32)))


def _whole_interval(offset: Any, position: int) -> State:
    return State(
        tf.constant(0, tf.int64), tf.constant(_WHOLE, tf.int64), tf.cast(offset, tf.int64), tf.constant(position)
    )


def encode(tables: Tables, entries: tf.Tensor, indexes: tf.Tensor) -> tf.Tensor:
    """The stream for each symbol's entry in its table, and that table's number."""

    def code(start: tf.Tensor, count: tf.Tensor, state: State) -> tuple[tf.Tensor, State]:
        chunks = _chunk(entries, start), _chunk(indexes, start)
        words, state = _encode_chunk(tables, *chunks, count, state._replace(position=tf.constant(0)))
        return words[: state.position], state

    words, state = _in_chunks(code, tf.size(indexes), _whole_interval(0, 0))
    closing = _closing(state)
    ending = tf.cast([state.low // _WHOLE * _WORD + closing // _WORD, closing % _WORD], tf.int32)
    [words] = tf.while_loop(
        lambda words: tf.reduce_max(words) >= _WORD,
        lambda words: [words % _WORD + tf.roll(words // _WORD, -1, 0)],
        [tf.concat([words, ending], 0)],
    )
    values = tf.reshape(tf.stack([words // 256, words % 256], 1), [-1])
    # The closing number's zeros are left out, and where it carries, the zeros before it too.
    nonzero = tf.reduce_max(tf.pad(tf.sign(values) * tf.range(1, tf.size(values) + 1), [[1, 0]]))
    return tf_bytes.from_values(values[: tf.maximum(nonzero, tf.where(closing == _WHOLE, 0, 2 * state.position))])


def start_decoding(stream: tf.Tensor) -> tuple[tf.Tensor, State]:
    """The stream's words, and the state before its first symbol."""
    values = tf.pad(tf_bytes.to_values(stream), [[0, 4 + tf.strings.length(stream) % 2]])
    words = values[::2] * 256 + values[1::2]
    return tf.cast(words, tf.int32), _whole_interval(words[0] * _WORD + words[1], 2)


@tf_bytes.traced(TABLES, VECTOR, VECTOR, STATE, experimental_attributes=tf_bytes.NOT_INLINED)
def decode(tables: Tables, words: tf.Tensor, indexes: tf.Tensor, state: State) -> tuple[tf.Tensor, State]:
    """Each symbol's entry in its table. Any words at all give some, in a time that their number bounds."""

    def code(start: tf.Tensor, count: tf.Tensor, state: State) -> tuple[tf.Tensor, State]:
        chunks = _chunk(words, state.position), _chunk(indexes, start)
        entries, state = _decode_chunk(tables, *chunks, count, state._replace(position=tf.constant(0)))
        return entries[:count], state

    return _in_chunks(code, tf.size(indexes), state)


def is_finished(stream: tf.Tensor, state: State) -> tf.Tensor:
    """Whether the stream ends here, as `encode` ends one."""
    left_out = 2 * state.position - tf.strings.length(stream)
    return (left_out >= 0) & (left_out <= MOST_ZEROS_LEFT_OUT) & (state.low % _WHOLE + state.offset == _closing(state))
