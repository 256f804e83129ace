import dataclasses
import math
import re

import pytest

from tfrdc.evaluation import results, tables, verdict
from tfrdc.evaluation.results import Results, Row
from tfrdc.metrics.catalogue import PSNR


def rows_of(codec, costs, rates=(1, 2, 4)):
    """On each image, the codec needs its cost times the bytes that a codec of cost 1 needs for the same score."""
    rows = []
    for image, cost in enumerate(costs):
        for rate in rates:
            scores = dict.fromkeys(("psnr", "ssimulacra2"), 30 + image + 5 * math.log2(rate / cost))
            rows.append(Row(str(image), codec, rate, 1, rate, status=results.OK, scores=scores, at_target=scores))
    return rows


def comparison(*rows, missed=()):
    def kept(row):
        return Row(row.image, row.codec, row.target_rate) if (row.image, row.codec, row.target_rate) in missed else row

    return Results([kept(row) for each in rows for row in each], {"mine": "mine"}, single_pass=False)


def test_it_names_the_winner_the_saving_and_the_count_against_the_strongest_rival():
    found = comparison(rows_of("mine", [0.8] * 4), rows_of("weak", [2] * 4), rows_of("strong", [1] * 4))
    (said,) = verdict.paragraphs(found)
    assert said.startswith("Of the classic codecs, strong does best against mine.")
    assert "mine needs 20% fewer bytes than strong (95% interval: 20% to 20%), and is better on 4 of 4 images" in said


def test_a_loss_is_told_as_the_other_codecs_saving():
    (said,) = verdict.paragraphs(comparison(rows_of("mine", [2, 2]), rows_of("other", [1, 1])))
    assert "other needs 50% fewer bytes than mine, and is better on 2 of 2 images; that is too few" in said


def test_the_interval_narrows_with_more_images_and_admits_chance():
    costs = [0.5, 0.7, 1.25, 1.6]
    few, many = (comparison(rows_of("mine", costs * n), rows_of("other", [1] * 4 * n)) for n in (1, 4))
    wide, narrow = (verdict.margin(each, PSNR, "mine", "other") for each in (few, many))
    assert wide.share == pytest.approx(math.prod(costs) ** 0.25 - 1) and wide[2:] == (2, 2, 4)
    assert wide.interval[0] < narrow.interval[0] < wide.share < narrow.interval[1] < wide.interval[1]
    assert re.search(r"interval: -\d+% to \d+%, so it may be chance", verdict.paragraphs(few)[0])


def test_one_rate_gives_a_count_and_no_saving():
    rivals = rows_of("weak", [3] * 3, [1]), rows_of("other", [1] * 3, [1])
    (said,) = verdict.paragraphs(comparison(rows_of("mine", [0.5, 0.5, 2], [1]), *rivals))
    assert "mine is better than other on 2 of 3 images and worse on 1" in said and "%" not in said


def test_a_rate_that_is_missed_on_one_image_is_compared_on_the_rest():
    rows = rows_of("mine", [0.5, 0.5, 9], (1, 4)), rows_of("other", [1] * 3, (1, 4))
    found = comparison(*rows, missed=[("2", "other", 1)])
    assert tables.bd_rates(found, [PSNR])[0][1] == ["other", "-50.0%", "2/3"]
    assert "leaves out 1 of the 3 images" in verdict.paragraphs(found)[0]


def test_a_rate_that_is_missed_on_most_images_is_left_out_in_their_place():
    rows = rows_of("mine", [0.8] * 4), rows_of("other", [1] * 4)
    found = comparison(*rows, missed=[(image, "other", 1) for image in "012"])
    assert tables.bd_rates(found, [PSNR])[0][1] == ["other", "-20.0%", "4/4"]
    assert tables.means(found, PSNR)[2][:2] == ["other", "missed 3/4"]


def test_an_image_that_no_codec_can_code_is_named_and_left_out_of_the_means():
    missed = [("1", codec, rate) for codec in ("mine", "other") for rate in (1, 2, 4)]
    found = comparison(rows_of("mine", [1, 1]), rows_of("other", [1, 1]), missed=missed)
    assert tables.means(found, PSNR)[1] == ["mine", "30.00", "35.00", "40.00"]
    assert "of 1 of the 2 images: codecs missed rates on 1." in tables.mean_note(found)


def test_an_exact_picture_counts_as_60_decibels_and_as_a_win():
    mine = [
        dataclasses.replace(row, at_target={"psnr": math.inf}) if row.image == "0" else row
        for row in rows_of("mine", [1, 0.5])
    ]
    found = comparison(mine, rows_of("other", [1, 1]))
    assert tables.means(found, PSNR)[1][1] == f"{(60 + 36) / 2:.2f}" and "counts as 60" in tables.mean_note(found)
    assert verdict.margin(found, PSNR, "mine", "other")[2:] == (2, 0, 2)
