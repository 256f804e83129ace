import pytest

import tfrdc
from tests import support
from tfrdc.codec import inspection


def test_a_fixed_rate_model_gets_the_byte_ceiling(baseline):
    photo = support.photo(300, 400)
    unscaled = tfrdc.compress(photo, model=baseline)
    assert "input scale 1)" in inspection.inspect(unscaled).setting
    budget = int(0.96 * len(unscaled))
    data = tfrdc.compress(photo, model=baseline, max_bytes=budget)
    assert 0.99 * budget <= len(data) <= budget
    assert tfrdc.decompress(data, model=baseline).mean() == pytest.approx(photo.mean(), abs=15)


def test_a_single_pass_is_unscaled(baseline, photo):
    with pytest.warns(UserWarning, match="whatever the target"):
        data = tfrdc.compress(photo, model=baseline, target_rate=0.01, single_pass=True)
    assert data == tfrdc.compress(photo, model=baseline)


def test_it_takes_no_lambda(baseline, photo):
    with pytest.raises(tfrdc.Error, match="the one λ that it was trained with"):
        tfrdc.compress(photo, model=baseline, lmbda=0.01)
