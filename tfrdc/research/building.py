"""Makes a baseline into a Keras model for `fit`. TensorFlow is imported only then."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from tfrdc import errors, tensorflow_gate
from tfrdc.codec.goal import check_positive
from tfrdc.zoo.architectures import ARCHITECTURES

if TYPE_CHECKING:
    from tfrdc.research.keras_model import Autoencoder


def build(
    architecture: str,
    *,
    num_filters: int | None = None,
    latent_depth: int | None = None,
    gdn_alpha: float | None = None,
    gdn_epsilon: float | None = None,
    analysis: Any = None,
    synthesis: Any = None,
) -> Autoencoder:
    """Returns a baseline with random weights, as a Keras model that trains like tensorflow-compression's.

        model = research.build("mbt2018_mean", num_filters=64)
        model.compile("adam", loss=research.TargetRateLoss(0.5, steps=10_000))
        model.fit(patches, steps_per_epoch=1000, epochs=10)
        data = tfrdc.compress("photo.png", model=model, max_bytes=20_000)

    Its data are batches of RGB images on the 0-255 scale. Its logs are the means of `loss`, `bpp`, `noisy_bpp` and
    `psnr`, and with `TargetRateLoss` of `rate_param` and `beta`. Calling it gives each image's `reconstruction`,
    `noisy_rate` and `rounded_rate`. `save(folder)` writes a model folder, `load_weights(folder)` reads one, and
    `start_as_pca(patches)` gives it first weights that already code. It needs tensorflow-compression.

    Args:
        architecture: "bls2017", "bmshj2018", "mbt2018_mean" or "residual".
        num_filters: The width of its layers. The default is tensorflow-compression's.
        latent_depth: The latent's channels. The default is what `analysis` gives, or else `num_filters`.
        gdn_alpha: GDN's inner exponent. The default is 1, and the thesis's is 2.
        gdn_epsilon: GDN's outer exponent. The default is 1, and the thesis's is 0.5.
        analysis: A Keras layer or model in place of the architecture's own. It takes images of any size on the 0-1
            scale, and gives a latent of a sixteenth of their height and width.
        synthesis: The same for the way back, from the latent to three channels on the 0-1 scale.

    Raises:
        Error: An argument cannot be used, or tensorflow-compression is missing.
    """
    baselines = [name for name, kind in ARCHITECTURES.items() if not kind.all_rates]
    if architecture not in baselines:
        advice = "; research.train trains the others" * (architecture in ARCHITECTURES)
        raise errors.Error(f"architecture must be one of {', '.join(baselines)}, not {architecture!r}{advice}")
    sizes = {"num_filters": num_filters, "latent_depth": latent_depth}
    exponents = {"gdn_alpha": gdn_alpha, "gdn_epsilon": gdn_epsilon}
    config: dict[str, float] = {}
    for name, value in {**sizes, **exponents}.items():
        if value is not None:
            check_positive(name, value, whole=name in sizes)
            config[name] = int(value) if name in sizes else float(value)
    if config.keys() & exponents and not ARCHITECTURES[architecture].choice_of_gdn:
        raise errors.Error(f"{architecture} has no GDN, and so takes no gdn_alpha or gdn_epsilon")
    tensorflow_gate.require_tfc("research.build")
    tensorflow_gate.enter("research.build")
    from tfrdc.models.baselines import custom
    from tfrdc.research.keras_model import Autoencoder
    from tfrdc.tensorflow_backend import keras_folder

    if analysis is not None and latent_depth is None:
        config["latent_depth"] = custom.latent_depth(analysis)
    network: Any = keras_folder.new_model(architecture, **config)
    return Autoencoder(
        network if analysis is None and synthesis is None else custom.Custom(network, analysis, synthesis)
    )
