"""Writes the pinned files that are missing: python -m tests.pinned.make

Each stands for files that users keep. One that a release has shipped is never deleted or made again.
"""

import shutil
from pathlib import Path

import numpy as np
from PIL import Image

import tfrdc
from tests import support

HERE = Path(__file__).parent


def pin(path, image, model="compact-v1", **options):
    if not path.exists():
        path.write_bytes(tfrdc.compress(image, model=model, **options))
        Image.fromarray(tfrdc.decompress(path.read_bytes(), model=model)).save(path.with_suffix(".png"), optimize=True)


def main():
    photo = support.photo(45, 67)
    pin(HERE / "coarse.tfci", photo, lmbda=3e-4)
    pin(HERE / "fine.tfci", photo, lmbda=40)
    pin(HERE / "grey.tfci", photo[..., 1], lmbda=0.01)
    pin(HERE / "mask.tfci", np.dstack([photo, photo[..., 0] // 128 * 255]), lmbda=0.01)
    pin(HERE / "soft_alpha.tfci", np.dstack([photo, photo[::-1, :, 1]]), max_bytes=900)
    pin(HERE / "tiles.tfci", support.photo(9, 1100), lmbda=0.003)
    pin(HERE / "exact.tfci", photo[:9, :11] // 2 * 16)
    pin(HERE / "palette.tfci", support.page(45, 67), max_bytes=2000)
    pin(HERE / "shrunk.tfci", support.photo(90, 135), max_bytes=80)
    described = support.encoded(photo, exif=support.exif(), icc_profile=support.swapped_profile())
    pin(HERE / "metadata.tfci", described, lmbda=0.01, keep_metadata=True)
    pin(HERE / "v2_coarse.tfci", photo, "compact-v2", lmbda=3e-4)
    pin(HERE / "v2_fine.tfci", photo, "compact-v2", lmbda=40)
    pin(HERE / "v2_tiles.tfci", support.photo(9, 1100), "compact-v2", lmbda=0.003)
    pin(HERE / "v2_psnr_coarse.tfci", photo, "compact-v2-psnr", lmbda=3e-4)
    pin(HERE / "v2_psnr_fine.tfci", photo, "compact-v2-psnr", lmbda=40)
    pin(HERE / "v2_psnr_tiles.tfci", support.photo(9, 1100), "compact-v2-psnr", lmbda=0.003)
    strip = support.photo(40, 1100)
    pin(HERE / "regions.tfci", photo, lmbda=0.001, regions=[(40, 0, 20, 20)])
    pin(HERE / "v2_regions.tfci", strip, "compact-v2", lmbda=3e-4, regions=[(990, 0, 60, 20)], region_boost=64)
    ramp = np.uint8(np.linspace(0, 255, 300)) + np.zeros((200, 1), np.uint8)
    pin(HERE / "v2_regions_shrunk.tfci", support.photo(200, 300), "compact-v2", max_bytes=150, region_mask=ramp)
    soft, hard = (np.dstack([strip[:9], alpha]) for alpha in (strip[-9:, :, 1], strip[:9, :, 0] // 128 * 255))
    pin(HERE / "v2_progressive.tfci", soft, "compact-v2", max_bytes=700, progressive=True)
    pin(HERE / "v2_progressive_mask.tfci", hard, "compact-v2-psnr", lmbda=0.003, progressive=True)
    pin(HERE / "v3_coarse.tfci", photo, "compact-v3", lmbda=3e-4)
    pin(HERE / "v3_fine.tfci", photo, "compact-v3", lmbda=40)
    pin(HERE / "v3_regions.tfci", strip, "compact-v3", lmbda=3e-4, regions=[(990, 0, 60, 20)], region_boost=64)
    pin(HERE / "v3_progressive.tfci", soft, "compact-v3", max_bytes=700, progressive=True)
    folder = HERE / "bls2017" / "model"
    if not folder.exists():
        aim = {"target_rate": 0.5, "objective": "rate_adaptation", "smoothing": 0.9}
        support.train(folder, architecture="bls2017", num_filters=4, steps=20, learning_rate=0.01, **aim)
        shutil.rmtree(folder / "logs")
    pin(HERE / "bls2017" / "file.tfci", photo, folder, single_pass=True)  # So small a picture is kept exactly.
    pin(HERE / "bls2017" / "lossy.tfci", photo, folder, single_pass=True, target_rate=0.5)


if __name__ == "__main__":
    main()
