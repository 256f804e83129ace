"""`tfrdc_train`, with the same flags, but it takes the two halves of each batch at once, to keep two cores busy."""

from __future__ import annotations

from concurrent import futures
from typing import Any

from tfrdc import tensorflow_gate
from tfrdc.cli import train


def main() -> None:
    """Replaces the step's gradient, and runs the command."""
    tensorflow_gate.enter("training")
    import tensorflow as tf

    from tfrdc.training import step

    pool, use_xla = futures.ThreadPoolExecutor(2), step.Step.use_xla

    @tf.function(autograph=False)
    def joined(first: Any, second: Any) -> Any:
        losses, outcomes, gradients, finite = zip(first, second)
        outcome = tf.nest.map_structure(lambda *figures: tf.concat(figures, 0), *outcomes)
        return sum(losses) / 2, outcome, [sum(pair) / 2 for pair in zip(*gradients)], finite[0] & finite[1]

    def in_halves(self: Any, jit_compile: bool) -> None:
        use_xla(self, jit_compile)
        whole = self._traced
        self._traced = lambda images: joined(*pool.map(whole, tf.split(images, 2)))

    step.Step.use_xla = in_halves
    train.main()


if __name__ == "__main__":
    main()
