"""The thesis's search for P and β (section 5.4.5, algorithm 3)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tfrdc.rate_loss import controllers

MOST_ROUNDS = 12
# The mean rounded rate is taken over windows, each a share of the run. A round ends when two in a row agree. The noisy
# rate would not do: it follows P at once, long before the model has settled.
_WINDOW_SHARE, _MOST_WINDOWS, _STATIONARY = 1 / 60, 4, 0.02
_TOLERANCE = 0.02
# The rate that a pair gives drifts as the model improves. So one that is found before this share of the run must pass
# a second round there, or the search goes on.
_SECOND_LOOK = float(np.float32(0.45))  # Checkpoints keep the progress that is compared with it in float32.
_LAST_START = 0.6  # No round starts later, so a third of the run is left to train with the pair.
_BETA_STEPS = {0.06: 20000, 2.0: 500}


def thesis_beta_step(rate: float) -> float:
    """δ, between the two ends that the thesis gives."""
    return controllers.between(rate, _BETA_STEPS)


class Round(NamedTuple):
    """The pair that a round trained with, and the validation images' rounded rates after it."""

    rate_param: float
    beta: float
    mean: float
    variance: float


class Search(controllers.Controller):
    """Trains in rounds from P = r and β = 1, and then goes on with the best pair that it measured.

    Whenever `round_is_over` after a step, its caller measures the validation images and calls `end_round`.

    Attributes:
        allowed_variance: σ².
    """

    flags = ("beta_step", "rate_spread")
    state_names = ("parameter", "beta", "history", "window", "means")
    follows_progress = True

    def __init__(
        self, target: float, beta_step: float | None = None, rate_spread: float = controllers.DEFAULT_SPREAD
    ) -> None:
        super().__init__(target, 1.0)
        self._beta_step, self.allowed_variance = beta_step or thesis_beta_step(target), (rate_spread * target) ** 2
        self.history = np.zeros((MOST_ROUNDS, len(Round._fields)))
        # The sum of rates, the steps, and the run's progress at its start.
        self.window = np.zeros(3)
        # The mean of each finished window of this round.
        self.means = np.zeros(_MOST_WINDOWS)

    @property
    def past_rounds(self) -> list[Round]:
        """Those that have ended."""
        return [Round(*map(float, row)) for row in self.history if row[0] > 0]

    def _miss(self, measured: Round) -> float:
        """The mean's error or the deviation, whichever is the larger multiple of what is allowed."""
        return max(
            abs(measured.mean / self.target - 1) / _TOLERANCE, (measured.variance / self.allowed_variance) ** 0.5
        )

    def _standing_rounds(self) -> list[Round]:
        """The rounds of a failed search whose measurements can still be trusted.

        A later round with the same P replaces an earlier one; that happens when a pair is measured again, or P is held
        at its floor. A round is also dropped if a later one moved P in the right direction and yet the mean rate went
        further from the target. The earlier rate had then not settled, and was near the target by chance.
        """

        def overturns(later: Round, earlier: Round) -> bool:
            way = self.target - earlier.mean
            moved = later.rate_param - earlier.rate_param
            return moved == 0 or way * moved > 0 > way * (later.mean - earlier.mean)

        rounds = self.past_rounds
        return [
            each
            for number, each in enumerate(rounds, 1)
            if not any(overturns(later, each) for later in rounds[number:])
        ]

    @property
    def succeeded(self) -> bool:
        """Whether the last round's mean was on target, with no more than the allowed variance."""
        return any(self._miss(last) <= 1 for last in self.past_rounds[-1:])

    @property
    def searching(self) -> bool:
        """Whether a round is under way, or about to start."""
        too_late = self.window[2] >= _LAST_START and not self.means.any()
        return not self.succeeded and len(self.past_rounds) < MOST_ROUNDS and not too_late

    @property
    def round_is_over(self) -> bool:
        """Whether the rate is stationary, or has had all the time that a round may take."""
        means = np.trim_zeros(self.means, "b")
        return len(means) == _MOST_WINDOWS or (len(means) > 1 and bool(abs(means[-1] / means[-2] - 1) <= _STATIONARY))

    def observe(self, noisy_rate: np.ndarray, rounded_rate: np.ndarray, step: int, progress: float) -> None:
        if not self.searching:
            if len(self.past_rounds) < MOST_ROUNDS and self.window[2] < _SECOND_LOOK <= progress:
                self.window[:] = 0, 0, progress
                self.means[:] = 1  # Any mean but zero marks a window as finished, so this round ends at once.
            return
        total, steps, start = self.window + np.array([np.mean(rounded_rate), 1, 0])
        if not 0 <= progress - start < _WINDOW_SHARE:  # Progress falls back when a run is made longer.
            self.means[np.count_nonzero(self.means)] = max(total / steps, 1e-9)
            total, steps, start = 0, 0, progress * (1 - 1e-6)
        self.window[:] = total, steps, start

    def end_round(self, mean: float, variance: float) -> None:
        """Records the validation images' figures, and moves the pair or else settles on one.

        Unless it has then `succeeded`, the caller should clear its optimizer's moments. A new pair can make the
        gradients far smaller, and the old moments would then hold the model still.
        """
        self.history[len(self.past_rounds)] = Round(self.parameter, self.beta, mean, variance)
        self.means[:] = 0
        if self.searching:
            # At β = 1 the rate can be many times r, and the printed rule would make P negative.
            self.parameter = float(max(self.parameter - (mean - self.target), self.target / 2))
            # A whole step down could bring β back to 1, where the rate no longer answers to P.
            moved = self.beta + np.sign(variance - self.allowed_variance) * self._beta_step
            self.beta = float(max(moved, self.beta / 2, 1))
        elif not self.succeeded:
            best = min(reversed(self._standing_rounds()), key=self._miss)
            self.parameter, self.beta = best.rate_param, best.beta

    def news(self) -> list[str]:
        """What to tell the user after a round."""
        last = self.past_rounds[-1]
        lines = [
            f"Round {len(self.past_rounds)}: P {last.rate_param:.4f}, β {last.beta:.0f}, "
            f"mean {last.mean:.4f} bpp, variance {last.variance:.3g} (allowed {self.allowed_variance:.3g})"
        ]
        if not self.searching:
            why = "Found the pair" if self.succeeded else "No pair met both aims, and this came nearest"
            lines.append(f"{why}: training on with P {self.parameter:.4f} and β {self.beta:.0f}.")
        return lines
