import re

import pytest
from PIL import Image

import tfrdc
from tests import support
from tfrdc.training.data import sources
from tfrdc.training.records import improvement
from tfrdc.training.settings import Settings
from tfrdc.zoo import bundled


@pytest.fixture
def measure(tmp_path, photo):
    """Compares two finished models, as if one had been trained from the other."""
    Image.fromarray(photo).save(tmp_path / "a.png")

    def measured(result, start, **flags):
        flags = {"validation_glob": str(tmp_path / "a.png"), "distortion": "mse", **flags}
        settings = Settings(target_rate=0.5, model_dir=str(bundled.folder_for(result)), init_from=start, **flags)
        return improvement.measure(settings, sources.open_all(settings))

    return measured


def test_the_figures_are_those_of_real_files_of_equal_size(measure, photo):
    found = measure("compact-v2-psnr", "compact-v1")
    size = len(tfrdc.compress(photo, model="compact-v2-psnr", target_rate=0.5, single_pass=True))
    for line, model in zip(found.lines[1:4], ("compact-v2-psnr", "compact-v1", bundled.MODELS[0])):
        decoded = tfrdc.decompress(tfrdc.compress(photo, model=model, max_bytes=size))
        assert f"PSNR {support.psnr(photo, decoded):.2f} dB" in line and line.endswith(model)
    assert "did not train on" in found.lines[0] and found.lines[4].startswith("The result is better by")
    assert "--distortion=perceptual" in found.lines[5] and not found.is_loss


def test_a_worse_result_is_called_so(measure, tmp_path):
    found = measure("compact-v1", "compact-v2-psnr", distortion="perceptual", train_glob=str(tmp_path))
    assert found.is_loss and found.lines[-1].startswith("The start is better by") and len(found.lines) == 4
    assert "this run trained on 1 of all 1" in found.lines[0]


def test_a_baseline_that_cannot_fill_the_size_sets_it(measure, baseline):
    rates = [float(rate) for rate in re.findall(r"(\S+) bpp", " ".join(measure("compact-v1", str(baseline)).lines))]
    assert rates[0] == pytest.approx(rates[1], rel=0.04)


def test_a_start_that_is_gone_costs_only_the_comparison(measure):
    (line,) = measure("compact-v1", "gone").lines
    assert line.startswith("The result cannot be compared with its start: gone")


@pytest.mark.parametrize(
    ("gains", "words", "is_loss"),
    [
        ((0.01, -0.1), "The result and the start are level.", False),
        ((0.01, -2), "The start is better by 2.0 points of SSIMULACRA 2.", True),
        ((1, -2), "The result is better by 1.00 dB of PSNR; the start is better by 2.0 points of SSIMULACRA 2.", False),
    ],
)
def test_each_score_has_its_say(gains, words, is_loss):
    assert improvement.verdict(gains) == ([words], is_loss)
