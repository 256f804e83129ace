import math

import pytest

from tfrdc.evaluation import results, tables
from tfrdc.evaluation.results import Results, Row
from tfrdc.metrics.catalogue import MS_SSIM, PSNR, SSIM, SSIMULACRA2


def row(image, codec, rate, **scores):
    return Row(image, codec, rate, 1, rate, status=results.OK, at_target=scores)


@pytest.mark.parametrize("metric", [SSIM, MS_SSIM], ids=lambda metric: metric.key)
def test_a_similaritys_bd_rate_is_taken_in_decibels(metric):
    """From 10 to 20 dB the gap grows evenly to an octave, and 'b' keeps that slope up to 30 dB."""
    points = [("a", 1, 0.9), ("a", 2, 0.99), ("a", 4, 0.999), ("b", 1, 0.9), ("b", 4, 0.99), ("b", 16, 0.999)]
    found = Results([row("x", codec, rate, **{metric.key: score}) for codec, rate, score in points], {"a": None}, False)
    assert tables.bd_rates(found, [metric, PSNR]) == [
        [["a against", metric.name, "PSNR", "Images"], ["b", "-50.0%", "n/a", "1/1"]]
    ]


def test_an_image_too_small_for_a_metric_is_left_out_of_its_mean_alone():
    rows = [row("large", "a", 1, psnr=30, ssimulacra2=70), row("small", "a", 1, psnr=40)]
    found = Results(rows, {"a": None}, False)
    assert [tables.means(found, metric)[1] for metric in (PSNR, SSIMULACRA2)] == [["a", "35.00"], ["a", "70.0"]]
    assert tables.means(Results(rows[1:], {"a": None}, False), SSIMULACRA2)[1] == ["a", "n/a"]


@pytest.mark.parametrize(
    ("files", "score"),
    [([(100, 30)], 30), ([(100, 30), (400, 34)], 32), ([(100, 30), (400, math.inf)], 30), ([(100, 30), (400, 29)], 30)],
)
def test_a_score_at_the_budget(files, score):
    assert results.score_at_budget(200, files) == pytest.approx(score)
