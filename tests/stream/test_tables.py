import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tfrdc.stream import symbols, tables


@given(st.lists(st.floats(1e-12, 1), min_size=2, max_size=300))
def test_every_symbol_can_be_coded_and_costs_about_its_entropy(masses):
    masses = np.array(masses) / sum(masses)
    cdf = tables.quantized_cdf(masses)
    assert cdf[0] == 0 and cdf[-1] == 2**16 and np.diff(cdf).min() >= 1
    assert np.sum(masses * np.log2(masses * 2**16 / np.diff(cdf))) < 2 * len(masses) / 2**16


def test_the_stored_form_is_read_back():
    made = tables.make(np.array([[0.5, 0.125, 0.0625, 0], [1, 0, 0, 0]]))
    first, certain, *digits = map(np.diff, symbols.split_tables(made))
    assert (first // 4096).tolist() == [8, 2, 2, 1, 1, 2] and certain.tolist() == [2**16 - 3, 1, 1, 1]
    assert [len(each) for each in digits] == [2**bits for bits in symbols.DIGIT_BITS]
