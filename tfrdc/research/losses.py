"""The thesis's loss, and R + λD to compare it with, for the arrays of any framework."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from tfrdc import errors
from tfrdc.codec.goal import check_positive
from tfrdc.rate_loss import controllers, table
from tfrdc.rate_loss.search import Search, thesis_beta_step
from tfrdc.research import checks, frameworks

# A β above this is meant for the squared error on the 0-255 scale.
_LARGEST_BETA_FOR_OTHER_SCALES = 100


class TargetRateLoss:
    """The thesis's loss, D + β·((P − R)/P)², which trains a model to code every image at about one rate.

        loss = research.TargetRateLoss(0.5, objective="best_strategy", steps=10_000)
        value = loss(distortion, noisy_rate)
        loss.update(noisy_rate, rounded_rate)

    It takes the arrays of TensorFlow, PyTorch, JAX or NumPy. Under `tf.function`, `jax.jit` and `torch.compile` it
    reads the latest P and β at every step. The keywords are `tfrdc_train`'s flags, with the same defaults.

    Args:
        target_rate: r, the bits per pixel that files should have.
        objective: How P and β are chosen: "fixed", "search", "rate_adaptation", "best_strategy", "straight_through" or
            "adaptive_beta". The default is "adaptive_beta"; with `rate_param` it is "fixed", and with `beta` alone
            "rate_adaptation".
        steps: How often `update` will be called. "search", "best_strategy" and "adaptive_beta" need it.
        rate_error: "image" squares the error of each image's rate, and "batch" that of the batch's mean rate.
        rate_param: P, for "fixed" and "straight_through". The default is `target_rate`.
        beta: β, or the first β of "adaptive_beta". The default is the thesis's for the rate.
        factorized: Whether that default is the thesis's for a factorized prior, and not for a hyperprior.
        smoothing: The weight of P's old value in each update.
        rate_spread: The rates' standard deviation that "adaptive_beta" and "search" allow, as a share of the target.
        decay_factor: The aim of "best_strategy" starts this many times above the target.
        decay_cap: But it starts no higher than this rate.
        decay_share: It comes down over this share of the steps.
        beta_step: How far each round of "search" moves β.
        measure: For "search", a function without arguments that returns each validation image's rounded rate.
        reset_optimizer: For "search", a function without arguments that clears the optimizer's moments. It is called
            when P and β jump, after which old moments can hold the model still.

    Attributes:
        target_rate: As given.
        objective: The objective's name.
        step: How often `update` has been called.

    Raises:
        Error: A value is out of range, or the objective has no use for a keyword or lacks one.
    """

    def __init__(
        self,
        target_rate: float,
        objective: str | None = None,
        *,
        steps: int | None = None,
        rate_error: str = "image",
        rate_param: float | None = None,
        beta: float | None = None,
        factorized: bool = False,
        smoothing: float | None = None,
        rate_spread: float | None = None,
        decay_factor: float | None = None,
        decay_cap: float | None = None,
        decay_share: float | None = None,
        beta_step: float | None = None,
        measure: Callable[[], Any] | None = None,
        reset_optimizer: Callable[[], object] | None = None,
    ) -> None:
        flags = {name: value for name, value in locals().items() if name in table.FLAGS and value is not None}
        table.check(target_rate, {**flags, "rate_error": rate_error})
        if target_rate >= checks.RAW_RATE:
            raise errors.Error(f"target_rate is in bits per pixel, and {target_rate:g} is no less than a raw picture's")
        self.target_rate, self.step = float(target_rate), 0
        self.objective = table.default_objective(rate_param, beta) if objective is None else objective
        controller_class = _controller_class(self.objective, flags, steps, measure, reset_optimizer)
        if "beta" in controller_class.flags:
            flags.setdefault("beta", controllers.thesis_beta(target_rate, factorized))
        self._controller = controller_class(target_rate, **flags)
        self._pair = frameworks.Pair(self._controller.parameter, self._controller.beta)
        self._steps, self._of_batch = steps, rate_error == "batch"
        self._measure, self._reset_optimizer = measure, reset_optimizer
        # Adaptive β is bounded by shares of the thesis's, whatever it starts from.
        usual_beta = flags.get("beta") or beta_step or thesis_beta_step(target_rate)
        self._must_check_scale = self.objective == "adaptive_beta" or usual_beta > _LARGEST_BETA_FOR_OTHER_SCALES

    def __repr__(self) -> str:
        parameter, beta = self._pair.values
        return f"<TargetRateLoss {self.target_rate:g} bpp, {self.objective}: P {parameter:.4g}, β {beta:.4g}>"

    @property
    def parameter(self) -> Any:
        """P. It is a float, but inside a trace of TensorFlow or JAX it is a tensor that has the latest value."""
        return frameworks.tracing().fetch(self._pair)[0]

    @property
    def beta(self) -> Any:
        """β, in the same form as `parameter`."""
        return frameworks.tracing().fetch(self._pair)[1]

    @property
    def straight_through(self) -> bool:
        """Whether the model is to train on the rounded latent, and so to give the loss the rounded rate."""
        return self._controller.rounds

    @property
    def search_rounds(self) -> list[dict[str, float]]:
        """The search's finished rounds: each one's `rate_param` and `beta`, and the rates' `mean` and `variance`."""
        return [each._asdict() for each in getattr(self._controller, "past_rounds", [])]

    def __call__(self, distortion: Any, noisy_rate: Any) -> Any:
        """Returns the batch's mean loss, a scalar of the arrays' framework. It changes nothing, so it can validate too.

        Args:
            distortion: Each image's mean squared error on the 0-255 scale. Another scale needs a `beta` to match.
            noisy_rate: Each image's bits per pixel, side information included, with uniform noise added to the latent.
                For "straight_through", it is the rate of the rounded latent.

        Raises:
            Error: An array has the wrong shape or units, or is not finite.
        """
        framework = checks.framework_of({"distortion": distortion, "noisy_rate": noisy_rate})
        return framework.uncompiled(self._value)(framework, distortion, noisy_rate)

    def _value(self, framework: frameworks.Framework, distortion: Any, rate: Any) -> Any:
        distortion, rate = framework.widened(distortion), framework.widened(rate)
        checks.shapes({"distortion": framework.shape(distortion), "noisy_rate": framework.shape(rate)}, self._of_batch)
        parameter, beta = framework.fetch(self._pair, self._check, (distortion, rate))
        if self._of_batch:
            rate = framework.mean(rate)
        return framework.mean(controllers.loss(distortion, rate, parameter, beta))

    def _check(self, distortion: np.ndarray, rate: np.ndarray) -> None:
        checks.shapes({"distortion": distortion.shape, "noisy_rate": rate.shape}, self._of_batch)
        checks.rates("noisy_rate", rate)
        checks.finite("distortion", distortion)
        # Only the first batch is judged, as a later one of flat patches may really have so small an error.
        if self._must_check_scale and 0 < distortion.max() < 1:
            raise errors.Error(
                f"distortion is {distortion.mean():.3g}, and β is meant for the squared error on the 0-255 scale: "
                "multiply an error on the 0-1 scale by 255**2"
            )
        self._must_check_scale = False

    def update(self, noisy_rate: Any, rounded_rate: Any) -> None:
        """Moves P and β. Call it once after each training step, and never for validation.

        It can run inside `tf.function`, `jax.jit` and `torch.compile`, but not under TensorFlow's `jit_compile=True`
        or within `strategy.run`. The search's must also stay outside `tf.function` and `jax.jit`.

        Args:
            noisy_rate: What the loss was given at this step.
            rounded_rate: Each image's bits per pixel with the latent rounded, as in a file. It needs no gradient.

        Raises:
            Error: An array has the wrong shape or units or is not finite, and nothing has changed. Or it cannot run
                where it is.
        """
        framework = checks.framework_of({"noisy_rate": noisy_rate, "rounded_rate": rounded_rate})
        framework.uncompiled(self._send)(framework, noisy_rate, rounded_rate)

    def _send(self, framework: frameworks.Framework, *rates: Any) -> None:
        if isinstance(self._controller, Search) and framework.is_tracing():
            raise errors.Error("the search runs your model to measure it, so call loss.update outside the traced step")
        framework.send(self._observe, [framework.widened(each) for each in rates])

    def _observe(self, noisy_rate: np.ndarray, rounded_rate: np.ndarray) -> None:
        checks.shapes({"noisy_rate": noisy_rate.shape, "rounded_rate": rounded_rate.shape}, self._of_batch)
        checks.rates("noisy_rate", noisy_rate)
        checks.rates("rounded_rate", rounded_rate)
        controller = self._controller
        self.step += 1
        controller.observe(noisy_rate, rounded_rate, self.step, min(self.step / self._steps, 1) if self._steps else 0)
        if isinstance(controller, Search) and controller.round_is_over:
            controller.end_round(*self._measured())
            if self._reset_optimizer is not None and not controller.succeeded:
                self._reset_optimizer()
        self._pair.set(controller.parameter, controller.beta)

    def _measured(self) -> tuple[float, float]:
        """The mean and the variance of the validation images' rates."""
        assert self._measure is not None
        result, name = self._measure(), "what measure() returned"
        framework = frameworks.of(result)
        rates = framework.values(framework.widened(result))
        if rates.ndim != 1 or len(rates) < 2:
            raise errors.Error(f"{name} must be the rates of two images or more, not of the shape {rates.shape}")
        checks.rates(name, rates)
        return float(rates.mean()), float(rates.var())

    def state_dict(self) -> dict[str, Any]:
        """Returns all that training has changed, as plain numbers and lists, for JSON or a framework's checkpoint."""
        own = {"objective": self.objective, "target_rate": self.target_rate, "step": self.step}
        return {**own, **self._controller.state()}

    def load_state_dict(self, state: Mapping[str, Any]) -> None:
        """Takes up where a loss with the same arguments left off. `steps` may be larger, to train for longer.

        Args:
            state: What `state_dict` returned.

        Raises:
            Error: It is damaged, or is the state of another objective or target. Nothing has changed.
        """
        own = self.state_dict()
        for name in ("objective", "target_rate"):
            if state.get(name) != own[name]:
                raise errors.Error(f"this loss has the {name} {own[name]!r}, and the state has {state.get(name)!r}")
        for name in ("step", *self._controller.state_names):
            value = np.asarray(state.get(name))
            if value.dtype.kind not in "fiu" or value.shape != np.shape(own[name]) or not np.isfinite(value).all():
                raise errors.Error(f"the state is damaged: its {name} is {state.get(name)!r}")
        self._controller.restore(state)
        self.step, self._must_check_scale = int(state["step"]), False
        self._pair.set(self._controller.parameter, self._controller.beta)


def _controller_class(
    objective: str, flags: Mapping[str, float], steps: int | None, measure: object, reset_optimizer: object
) -> type[controllers.Controller]:
    """The objective's, if it has been given all that it needs and nothing else."""
    if objective not in table.CONTROLLERS:
        raise errors.Error(f"objective must be one of {', '.join(table.CONTROLLERS)}, not {objective!r}")
    controller_class = table.CONTROLLERS[objective]
    for name in flags:
        if name not in controller_class.flags:
            users = (user for user, each in table.CONTROLLERS.items() if name in each.flags)
            raise errors.Error(f"{name} is for the objective {' or '.join(users)}, not {objective}")
    if steps is not None:
        check_positive("steps", steps, whole=True)
    elif controller_class.follows_progress:
        raise errors.Error(f"the objective {objective} needs steps=, the length of the run")
    if controller_class is Search and not callable(measure):
        raise errors.Error("the search needs measure=, a function that returns the validation images' rounded rates")
    if controller_class is not Search and (measure or reset_optimizer):
        raise errors.Error(f"measure and reset_optimizer are for the objective search, not {objective}")
    return controller_class


class RateDistortionLoss:
    """The usual loss, R + λD, with the calls of `TargetRateLoss`, so that one training loop serves both.

    Args:
        lmbda: λ, for a D that is the mean squared error on the 0-255 scale. 0.01 gives photos about 0.5 bpp.

    Attributes:
        lmbda: As given.

    Raises:
        Error: `lmbda` is not a number above 0.
    """

    def __init__(self, lmbda: float) -> None:
        check_positive("lmbda", lmbda)
        self.lmbda = float(lmbda)

    def __call__(self, distortion: Any, noisy_rate: Any) -> Any:
        """Returns the batch's mean loss. The arguments are those of `TargetRateLoss`, or their means."""
        framework = checks.framework_of({"distortion": distortion, "noisy_rate": noisy_rate})
        distortion, rate = framework.widened(distortion), framework.widened(noisy_rate)
        checks.shapes({"distortion": framework.shape(distortion), "noisy_rate": framework.shape(rate)}, True)
        return framework.mean(rate + self.lmbda * distortion)

    def update(self, noisy_rate: Any, rounded_rate: Any) -> None:
        """Does nothing, since λ does not move."""
