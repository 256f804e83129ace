import csv
import html.parser
import importlib.util
import json
import math
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image

import tfrdc
from tests import support
from tests.screenshots import screenshot
from tests.support import assert_refused, run
from tfrdc.evaluation import classic, curve_files, page, results, tables, verdict
from tfrdc.evaluation.results import Results, Row
from tfrdc.metrics import ssim, ssimulacra2
from tfrdc.metrics.catalogue import PSNR

ODD_NAME = '=1+<script>"$é$.png'
CODECS = ["tfrdc", "compact-v2-psnr", "jpeg", "webp", "jpeg2000", "avif", "avif-psnr"]
CODECS += ["jpegxl"] * bool(importlib.util.find_spec("pillow_jxl"))


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    here = tmp_path_factory.mktemp("evaluate")
    Image.fromarray(support.photo(128, 176)).save(here / "a.png")
    Image.fromarray(support.photo(112, 160, "chelsea.png")[..., :2], "LA").save(here / ODD_NAME)
    (here / "bad.png").write_text("no")
    result = run(
        "tfrdc", "evaluate", "a.png", "bad.png", ODD_NAME, "--target_rates=0.06,0.6,1", "--output_dir=o", cwd=here
    )
    return here, result, json.loads((here / "o/results.json").read_text())["rows"]


def test_a_bad_file_fails_the_command_and_spares_the_rest(report):
    _, result, rows = report
    assert result.returncode == 1 and "bad.png: not an image" in result.stderr and "Traceback" not in result.stderr
    assert "alpha channel is left out" in result.stderr
    expected = [(image, codec, rate) for image in ("a.png", ODD_NAME) for codec in CODECS for rate in (0.06, 0.6, 1)]
    assert [(row["image"], row["codec"], row["target_rate"]) for row in rows] == expected


def test_every_figure_is_a_real_files(report):
    here, _, rows = report
    classic.defaults()  # Loads Pillow's plugins.
    for row in rows:
        if row["image"] == "a.png" and row["bytes"] is not None:
            (path,) = (here / "o/files" / row["codec"]).glob(f"a-{row['target_rate']}.*")
            assert path.stat().st_size == row["bytes"] == round(row["bpp"] * 128 * 176 / 8)
            assert row["bpp"] <= row["target_rate"] and 0 < row["ms_ssim"] < 1
            assert row["psnr"] == pytest.approx(support.psnr(Image.open(path), support.photo(128, 176)), abs=0.001)
            assert row["psnr_at_target"] >= row["psnr"] and row["encode_seconds"] > 0 < row["decode_seconds"]
            pair = support.photo(128, 176), np.array(Image.open(here / "o" / row["file"]))
            scores = [measure(*pair) for measure in (ssim.ssim, ssim.ms_ssim, ssimulacra2.score)]
            assert [row["ssim"], row["ms_ssim"], row["ssimulacra2"]] == pytest.approx(scores, abs=1e-4)
    assert any(row["psnr_at_target"] > row["psnr"] + 0.02 for row in rows if row["status"] == "ok")


def test_a_classic_codecs_score_lies_between_its_two_files(report):
    here, _, rows = report
    (row,) = (row for row in rows if (row["image"], row["codec"], row["target_rate"]) == ("a.png", "jpeg", 0.6))
    larger = here / "o" / row["next_file"]
    scores = row["ssimulacra2"], ssimulacra2.score(support.photo(128, 176), np.array(Image.open(larger)))
    expected = np.interp(np.log(0.6 * 128 * 176 // 8), np.log([row["bytes"], larger.stat().st_size]), scores)
    assert scores[0] < row["ssimulacra2_at_target"] == pytest.approx(expected)


def test_a_rate_out_of_reach_is_shown_as_such(report):
    _, result, rows = report
    assert {row["status"] for row in rows if (row["codec"], row["target_rate"]) == ("jpeg", 0.06)} == {results.TOO_LOW}
    *means, against, _ = (line.split() for line in result.stdout.splitlines() if line.startswith("  jpeg "))
    assert [cells[1:3] for cells in means] == [["missed", "2/2"]] * 4
    assert against[5:] == ["2/2"] and float(against[1].rstrip("%")) < -20
    scores = [row["ssimulacra2_at_target"] for row in rows if (row["codec"], row["target_rate"]) == ("jpeg", 1)]
    assert means[3][-1] == f"{np.mean(scores):.1f}"


def test_the_csv_has_the_same_rows_and_no_formula(report):
    here, _, rows = report
    with (here / "o/results.csv").open(newline="", encoding="utf-8") as file:
        table = list(csv.DictReader(file))
    expected = [{key: "" if value is None else str(value) for key, value in row.items()} for row in rows]
    assert table == [{**row, "image": row["image"].replace("=", "'=")} for row in expected]
    assert ",".join(table[0]) == (
        "image,codec,target_rate,bytes,bpp,psnr,ms_ssim,encode_seconds,decode_seconds,status,psnr_at_target,"
        "ms_ssim_at_target,file,next_file,ssim,ssim_at_target,ssimulacra2,ssimulacra2_at_target"
    )


class Page(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_page_stands_alone_and_names_stay_text(report):
    here, _, rows = report
    found = Page((here / "o/index.html").read_text(encoding="utf-8"))
    assert "script" not in found.tags and ODD_NAME in found.text
    assert all(link.startswith(("data:", "#")) for link in found.links)
    assert sum(link.startswith("data:image/svg") for link in found.links) == 5
    crops = sum(row["bytes"] is not None for row in rows if row["target_rate"] > 0.1) + 2 * 2
    assert sum(link.startswith("data:image/png") for link in found.links) == crops


def test_the_page_opens_with_the_verdict_and_ends_with_each_files_figures(report):
    here, result, rows = report
    text = Page((here / "o/index.html").read_text(encoding="utf-8")).text
    sentence = re.search(r"For the same SSIMULACRA 2, tfrdc needs \d+% fewer bytes than [\w-]+", text)[0]
    assert sentence in " ".join(result.stdout.split())
    places = [text.index(part) for part in (sentence, "flip between", "Mean scores", "not interpolated")]
    assert places == sorted(places)
    assert all(
        f"{row['bytes']:,} bytes, {row['ssimulacra2']:.1f}" in text[places[-1] :] for row in rows if row["bytes"]
    )


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_browser_shows_the_chosen_crop_in_the_place_of_the_others(report):
    here, _, _ = report
    script = """<script>
    const strip = document.querySelector(".strip"), crops = [...strip.querySelectorAll(".crop")];
    const shown = () => crops.flatMap((crop, index) => getComputedStyle(crop).visibility == "visible" ? [index] : []);
    const places = () => new Set(crops.map((crop) => crop.getBoundingClientRect()).map(({x, y}) => `${x},${y}`)).size;
    const seen = [shown(), places()];
    strip.querySelectorAll("label")[3].click();
    seen.push(shown());
    document.getElementById("beside").click();
    document.body.textContent = JSON.stringify([...seen, shown().length, places()]);
    </script>"""
    (here / "driven.html").write_bytes((here / "o/index.html").read_bytes() + script.encode())
    command = ["chromium", "--headless", "--no-sandbox", f"--user-data-dir={here / 'profile'}", "--dump-dom"]
    dumped = subprocess.run([*command, (here / "driven.html").as_uri()], capture_output=True, text=True, timeout=120)
    assert f"[[1],1,[3],{len(CODECS) + 1},{len(CODECS) + 1}]" in dumped.stdout


def test_each_codecs_curve_is_written_and_suits_only_a_report_at_equal_rates(report):
    here, _, rows = report
    assert {path.stem for path in (here / "o/curves").iterdir()} == set(CODECS)
    curve = json.loads((here / "o/curves/jpeg.json").read_text())
    scores = [row["psnr_at_target"] for row in rows if (row["codec"], row["target_rate"]) == ("jpeg", 1)]
    assert (curve["name"], curve["results"]["bpp"][-1]) == ("jpeg", 1)
    assert curve["results"]["psnr-rgb"][-1] == pytest.approx(np.mean(scores))
    assert {len(column) for column in curve["results"].values()} == {len(curve["results"]["bpp"])}
    assert curve_files.read([here / "o/curves/jpeg.json"], False, [])[0].points["psnr"][-1][0] == 1
    with pytest.raises(tfrdc.Error, match="at equal rates"):
        curve_files.read([here / "o/curves/jpeg.json"], True, [])


def test_at_fixed_lmbdas_against_a_published_curve_with_the_readers_note_once(tmp_path):
    photos = [support.photo(64, 96, name)[..., 1] for name in ("coffee.png", "chelsea.png")]
    for name, photo in zip("ab", photos):
        Image.fromarray(photo.astype(np.uint16) * 16).save(tmp_path / f"{name}.png")  # Twelve bits of sixteen.
    (tmp_path / "paper.json").write_text(json.dumps({"name": "<b>$x", "results": {"bpp": [5, 9], "psnr": [10, 50]}}))
    (tmp_path / "o/curves").mkdir(parents=True)
    for name in ("earlier", "mine"):  # The second is a copy that its user has renamed.
        (tmp_path / f"o/curves/{name}.json").write_text('{"name": "earlier", "meta": {"source": "tfrdc evaluate"}}')
    flags = ["--lmbdas=0.02,0.004", "--curves=paper.json", "--output_dir=o"]
    result = run("tfrdc", "evaluate", "a.png", "b.png", *flags, cwd=tmp_path)
    assert result.returncode == 0 and re.fullmatch("note: a.png: .*not repeated.*\n", result.stderr), result.stderr
    found = Results.from_json((tmp_path / "o/results.json").read_bytes())
    assert (found.codecs, found.targets, found.at_lmbdas) == (["compact-v2-psnr", "compact-v3"], [0.004, 0.02], True)
    for row in found.rows:
        written = (tmp_path / "o" / row.file).read_bytes()
        assert written == tfrdc.compress(tmp_path / row.image, lmbda=row.lmbda, model=row.codec)
    assert {path.stem for path in (tmp_path / "o/curves").iterdir()} == {*found.codecs, "mine"}
    curve, rows = (
        json.loads((tmp_path / "o/curves/compact-v3.json").read_text())["results"],
        found.of("compact-v3", 0.02),
    )
    assert curve["bpp"][1] == pytest.approx(np.mean([8 * row.bytes / (64 * 96) for row in rows]))
    assert curve["psnr-rgb"][1] == pytest.approx(np.mean([row.scores["psnr"] for row in rows]))
    assert len(re.findall(r"<b>\$x +-[89]\d\.\d% +n/a", result.stdout)) == 2
    shown = Page((tmp_path / "o/index.html").read_text(encoding="utf-8"))
    assert "<b>$x" in shown.text and "λ = 0.004" in shown.text and "equal size" not in shown.text


def test_a_folder_with_a_picture_that_fits_exactly_has_its_bd_rates(tmp_path):
    (tmp_path / "more").mkdir()
    Image.fromarray(support.photo(96, 128)).save(tmp_path / "a.png")
    Image.new("RGB", (128, 96), "teal").save(tmp_path / "more/flat.png")
    (tmp_path / "notes.txt").write_text("not a picture")
    for _ in range(2):  # The second run passes over the files of the first.
        flags = ["--target_rates=0.7,2", "--model=tfrdc", "--compare=webp", "--output_dir=."]
        result = run("tfrdc", "evaluate", ".", *flags, cwd=tmp_path)
        assert result.returncode == 0, result.stderr
        found = Results.from_json((tmp_path / "results.json").read_bytes())
        assert found.images == ["./a.png", "./more/flat.png"]
    assert [(row.status, row.scores["psnr"]) for row in found.of("tfrdc")[2:]] == [("ok", math.inf)] * 2
    assert "n/a" not in tables.bd_rates(found)[0][1] and "missed" not in "".join(tables.means(found, PSNR)[1])


@pytest.mark.skipif(not shutil.which("butteraugli_main"), reason="needs libjxl's butteraugli_main")
def test_the_butteraugli_benchmark_reads_the_report(report):
    here, _, _ = report
    script = support.ROOT / "benchmarks/butteraugli.py"
    result = run("python", script, "o", "--codecs=tfrdc,jpeg", cwd=here)
    assert result.returncode == 0, result.stderr
    lines = [line.split() for line in result.stdout.splitlines()]
    ours = next(cells for cells in lines if cells[:1] == ["tfrdc"])
    jpeg, against = (cells for cells in lines if cells[:1] == ["jpeg"])
    assert 0 < float(ours[-1]) < float(jpeg[-1]) < float(jpeg[-2]) and float(against[1].rstrip("%")) < 0
    assert_refused(run("python", script, "nowhere", cwd=here), "results.json")


def test_one_missing_image_takes_the_point_out_of_the_curve():
    rows = [
        Row(image, "_$m^$", rate, 1, rate, status=results.OK, at_target={"psnr": 30 + rate})
        for image in "ab"
        for rate in (1, 2)
    ]
    found = Results([*rows[:3], Row("b", "_$m^$", 2)], {"_$m^$": None}, single_pass=False)
    assert tables.means(found, PSNR)[1] == ["_$m^$", "31.00", "missed 1/2"] and len(found.curve(PSNR, "_$m^$")) == 1
    assert b"missed 1/2" in page.write(found, [], [])


def test_an_exact_picture_and_no_curve_at_all_still_make_a_report():
    scores = {"psnr": math.inf, "ssim": 1, "ms_ssim": 1, "ssimulacra2": 100}
    exact = Row("a", "tfrdc", 1, 9, 1, status=results.OK, scores=scores, at_target=scores)
    for row in (exact, Row("a", "tfrdc", 1)):
        found = Results([row], {"tfrdc": None}, single_pass=True)
        assert json.loads(found.as_json(), parse_constant=pytest.fail)["rows"] == [row.record()]
        assert Results.from_json(found.as_json()).rows == [row] and page.write(found, verdict.paragraphs(found), [])


def test_a_sliver_without_the_jpeg_xl_plugin(tmp_path):
    Image.fromarray(support.photo(7, 300)).save(tmp_path / "a.png")
    (tmp_path / "pillow_jxl.py").write_text("raise ImportError")
    options = {"env": {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(support.ROOT)])}, "cwd": tmp_path}
    command = "tfrdc", "evaluate", "a.png", "--target_rates=2", "--output_dir=o"
    assert_refused(run(*command, "--compare=jpegxl", **options), "pip install pillow-jxl-plugin")
    result = run(*command, **options)
    assert result.returncode == 0 and "jpegxl" not in result.stdout + result.stderr
    assert "a.png: SSIMULACRA 2 needs 8 pixels on a side" in result.stderr
    row = json.loads((tmp_path / "o/results.json").read_text())["rows"][0]
    assert row["ssimulacra2"] is None and 0.5 < row["ssim"] < 1


@pytest.mark.slow
def test_several_models_in_a_single_pass_replace_an_earlier_report(baseline, tmp_path):
    Image.fromarray(photo := support.photo(64, 96)).save(tmp_path / "a.png")
    (tmp_path / "results.json").write_bytes(Results([Row("old", "tfrdc", 1)], {}, False).as_json())
    flags = ["--model=tfrdc", f"--model={baseline}", "--single_pass", "--compare=", "--target_rates=0.01"]
    result = run("tfrdc", "evaluate", "a.png", *flags, "--output_dir=.", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    rows = json.loads((tmp_path / "results.json").read_text())["rows"]
    assert [row["codec"] for row in rows] == ["tfrdc", "model"] and np.all([row["bpp"] > 0.01 for row in rows])
    assert rows[1]["bytes"] == len(tfrdc.compress(photo, model=baseline))


MISTAKES = [
    ("a.png", "--output_dir"),
    ("--output_dir=o", "name the images"),
    (". --output_dir=o", "no file of the right kind"),
    ("a.png --output_dir=o --target_rates=half", "must be numbers"),
    ("a.png --output_dir=o --target_rates=0.5,-1", "above 0"),
    ("a.png --output_dir=o --compare=gif", "not 'gif'"),
    ("a.png --output_dir=.", "index.html is not an earlier report's"),
    ("a.png --output_dir=o --lmbdas=0.01 --target_rates=0.5", "cannot go with --lmbdas"),
    ("a.png --output_dir=o --lmbdas=0.01 --compare=jpeg", "cannot go with --lmbdas"),
    ("a.png --output_dir=o --lmbdas=900", "λ must be from"),
    ("a.png --output_dir=o --curves=kept/curves/jpeg.json", "give --lmbdas"),
    ("a.png --output_dir=kept", "curves/jpeg.json is not an earlier report's"),
]


def test_mistakes_are_answered_without_tensorflow(tmp_path):
    (tmp_path / "index.html").write_text("mine")
    (tmp_path / "kept/curves").mkdir(parents=True)
    (tmp_path / "kept/curves/jpeg.json").write_text('{"bpp": [1], "psnr": [30]}')
    support.assert_all_refused("tfrdc.cli.main", [(f"evaluate {line}", words) for line, words in MISTAKES], tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["index.html", "kept", "tensorflow.py"]


@pytest.mark.slow
def test_an_effort_passes_through_and_a_palette_and_the_slow_avif_are_scored(tmp_path):
    photo = support.photo(96, 128)
    Image.fromarray(photo).save(tmp_path / "a.png")
    Image.fromarray(screenshot()).save(tmp_path / "b.png")
    flags = ["--target_rates=0.6", "--model=tfrdc", "--compare=avif-slow", "--effort=medium", "--output_dir=o"]
    assert run("tfrdc", "evaluate", "a.png", "b.png", *flags, cwd=tmp_path).returncode == 0
    found = json.loads((tmp_path / "o/results.json").read_text())
    assert found["effort"] == "medium" and "effort was medium" in (tmp_path / "o/index.html").read_text(
        encoding="utf-8"
    )
    assert [(row["codec"], row["status"]) for row in found["rows"]] == [("tfrdc", "ok"), ("avif-slow", "ok")] * 2
    written = (tmp_path / "o" / found["rows"][0]["file"]).read_bytes()
    assert written == tfrdc.compress(photo, target_rate=0.6, effort="medium") != tfrdc.compress(photo, target_rate=0.6)
