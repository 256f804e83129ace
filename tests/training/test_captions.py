import numpy as np

from tests import support
from tfrdc.training.data import captions


def test_a_caption_covers_one_line_of_a_copy():
    photo, rng = support.photo(128, 128), np.random.default_rng(0)
    for _ in range(30):
        rows = np.flatnonzero((captions.draw(photo, rng) != photo).any((1, 2)))
        assert len(rows) >= 5 and np.ptp(rows) <= 44
    assert (photo == support.photo(128, 128)).all()
