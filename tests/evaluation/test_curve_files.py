import json

import pytest

import tfrdc
from tfrdc.evaluation import curve_files, tables
from tfrdc.evaluation.results import OK, Results, Row
from tfrdc.metrics.catalogue import MS_SSIM, PSNR

TEXT = """# Aggregate rate-distortion data for "Müller 2020" on kodak.
# The second column contains {} values.

0.2, {}
0.4, {}
"""
RGB = "/sRGB/R'G'B'"


def read(folder, files, at_lmbdas=True, taken=()):
    for name, content in files.items():
        (folder / name).write_bytes((content if isinstance(content, str) else json.dumps(content)).encode())
    return curve_files.read([folder / name for name in files], at_lmbdas, taken)


@pytest.mark.parametrize(
    "content",
    [
        {"name": "a", "results": {"bpp": [0.4, 0.2], "psnr-rgb": [33, 30], "ms-ssim-rgb": [0.99, 0.9]}},
        {"bpp": [0.2, 0.4], "psnr": [30, 33], "ms-ssim": [0.9, 0.99]},
        {
            "meta": {"dataset": "kodak"},
            "results": {"bpp": [0.2, 0.4], "psnr-rgb": [30, 33], "ms-ssim-db-rgb": [10, 20]},
        },
    ],
)
def test_each_of_compressais_forms_gives_the_same_curve(tmp_path, content):
    (curve,) = read(tmp_path, {"a.json": content})
    assert (curve.name, curve.points["psnr"]) == ("a", [(0.2, 30), (0.4, 33)])
    assert curve.points["ms_ssim"] == [pytest.approx((0.2, 10)), pytest.approx((0.4, 20))]


def test_tfcs_two_files_of_a_codec_are_one_curve(tmp_path):
    windows = "\ufeff" + TEXT.format(f"PSNR{RGB}", 30, 33).replace("\n", "\r\n")
    (curve,) = read(tmp_path, {"a.txt": windows, "b.txt": TEXT.format(f"MS-SSIM{RGB}", 0.9, 0.99)})
    assert (curve.name, curve.images, curve.points["psnr"]) == ("Müller 2020", "kodak", [(0.2, 30), (0.4, 33)])
    assert curve.points["ms_ssim"][1] == pytest.approx((0.4, 20))


def test_curves_of_one_name_stay_apart(tmp_path):
    content = {"name": "jpeg", "bpp": [1], "psnr": [30]}
    curves = read(tmp_path, {"a.json": content, "b.json": content, "c.txt": "1 30"}, taken=["c"])
    assert [curve.name for curve in curves] == ["jpeg", "jpeg (b.json)", "c (c.txt)"]


@pytest.mark.parametrize(
    "content, words",
    [
        (TEXT.format("PSNR/sRGB/Y'", 30, 33), "its scores are PSNR/sRGB/Y'"),
        ({"results": {"bitrate": [9], "psnr-rgb": [30]}}, "neither"),
        ({"bpp": [1], "psnr-y": [30]}, "no values of psnr-rgb"),
        ({"bpp": [1, 2], "psnr": [30]}, "2 rates, and 1 values"),
        ({"bpp": [0], "psnr": [30]}, "above 0"),
        ({"bpp": [1], "psnr": [None]}, "neither"),
        ({"bpp": [1], "ms-ssim-rgb": [14]}, "other units"),
        ({"meta": {"means_at": "equal rate"}, "bpp": [1], "psnr": [30]}, "give --target_rates"),
        ("1, nan", "finite"),
        ("1, 2, 3", "neither"),
        ("", "neither"),
    ],
)
def test_a_file_that_would_mislead_is_refused_by_name(tmp_path, content, words):
    with pytest.raises(tfrdc.Error, match=f"bad.json: .*{words}"):
        read(tmp_path, {"bad.json": content})


def test_a_curve_at_half_the_rates_has_that_bd_rate(tmp_path):
    points = [(0.01, 0.05, 29), (0.01, 0.15, 31), (0.02, 0.1, 32), (0.02, 0.3, 34)]
    rows = [
        Row("ab"[n % 2], "mine", None, 1, bpp, status=OK, at_target={"psnr": psnr}, lmbda=lmbda)
        for n, (lmbda, bpp, psnr) in enumerate(points)
    ]
    found = Results(rows, {"mine": None}, False, published=read(tmp_path, {"a.txt": TEXT.format(f"PSNR{RGB}", 30, 33)}))
    assert tables.means(found, PSNR) == [["PSNR", "λ = 0.01", "λ = 0.02"], ["mine", "30.00 at 0.100", "33.00 at 0.200"]]
    assert tables.bd_rates(found, [PSNR, MS_SSIM])[0][1] == ["Müller 2020", "-50.0%", "n/a", "2/2"]
    assert "the files say: kodak" in tables.bd_note(found)
