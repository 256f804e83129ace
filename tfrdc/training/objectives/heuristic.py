"""The thesis's search for P and β (section 5.4.5, algorithm 3)."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfrdc.models import base
from tfrdc.training.objectives import table, target_rate
from tfrdc.training.objectives.objective import Host, Objective, Outcome
from tfrdc.training.schedule import Schedule

MOST_ROUNDS = 12
# The mean rounded rate is taken over windows, each a share of the run. A round ends when two in a row agree. The noisy
# rate would not do: it follows P at once, long before the model has settled.
_WINDOW_SHARE, _MOST_WINDOWS, _STATIONARY = 1 / 60, 4, 0.02
_TOLERANCE = 0.02
# The rate that a pair gives drifts as the model improves. So one that is found before this share of the run must pass
# a second round there, or the search goes on.
_SECOND_LOOK = 0.45
_LAST_START = 0.6  # No round starts later, so a third of the run is left to train with the pair.
_BETA_STEPS = {0.06: 20000, 2.0: 500}


def thesis_beta_step(rate: float) -> float:
    """δ, between the two ends that the thesis gives."""
    return target_rate.between(rate, _BETA_STEPS)


class Round(NamedTuple):
    """The pair that a round trained with, and the validation images' rounded rates after it."""

    rate_param: float
    beta: float
    mean: float
    variance: float


class HeuristicSearch(target_rate.TargetRate):
    """Trains in rounds from P = r and β = 1, and then goes on with the best pair that it measured.

    Attributes:
        allowed_variance: σ².
    """

    def __init__(
        self,
        target: float,
        beta_step: float | None = None,
        rate_spread: float = table.DEFAULT_SPREAD,
        rate_error: str = "image",
    ) -> None:
        super().__init__(target, 1.0, rate_error=rate_error)
        self._beta_step, self.allowed_variance = beta_step or thesis_beta_step(target), (rate_spread * target) ** 2
        self.history = target_rate.variable(np.zeros((MOST_ROUNDS, len(Round._fields))))
        # The sum of rates, the steps, and the run's progress at its start.
        self.window = target_rate.variable(np.zeros(3))
        # The mean of each finished window of this round.
        self.means = target_rate.variable(np.zeros(_MOST_WINDOWS))

    @classmethod
    def for_model(cls, model: base.Model, target: float, **flags: Any) -> Objective:
        return cls(target, **flags)  # It takes no β.

    @property
    def past_rounds(self) -> list[Round]:
        """Those that have ended."""
        return [Round(*map(float, row)) for row in self.history.numpy() if row[0] > 0]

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
        too_late = self.window[2] >= _LAST_START and not self.means.numpy().any()
        return not self.succeeded and len(self.past_rounds) < MOST_ROUNDS and not too_late

    @property
    def round_is_over(self) -> bool:
        """Whether the rate is stationary, or has had all the time that a round may take."""
        means = np.trim_zeros(self.means.numpy(), "b")
        return len(means) == _MOST_WINDOWS or (len(means) > 1 and bool(abs(means[-1] / means[-2] - 1) <= _STATIONARY))

    def observe(self, outcome: Outcome, schedule: Schedule) -> None:
        if not self.searching:
            if len(self.past_rounds) < MOST_ROUNDS and self.window[2] < _SECOND_LOOK <= schedule.progress:
                self.window.assign([0, 0, schedule.progress])
                self._use_up_windows()
            return
        total, steps, start = self.window.numpy() + np.array([np.mean(outcome.rounded_rate), 1, 0])
        if not 0 <= schedule.progress - start < _WINDOW_SHARE:  # Progress falls back when a run is made longer.
            means = self.means.numpy()
            means[np.count_nonzero(means)] = max(total / steps, 1e-9)
            self.means.assign(means)
            total, steps, start = 0, 0, schedule.progress * (1 - 1e-6)
        self.window.assign([total, steps, start])

    def after_step(self, host: Host, schedule: Schedule) -> None:
        if self.round_is_over:
            self.end_round(*host.measure_rates(self.target))
            if not self.succeeded:
                # A new pair can make the gradients far smaller, and the old moments would then hold the model still.
                host.reset_optimizer()
            for line in self.news():
                host.say(line)

    def _use_up_windows(self) -> None:
        """Ends the round at once, by marking all its windows as finished, which any mean but zero does."""
        self.means.assign(tf.ones_like(self.means))

    def end_round(self, mean: float, variance: float) -> None:
        """Records the validation images' figures, and moves the pair or else settles on one."""
        parameter, beta = float(self.parameter), float(self.beta)
        history = self.history.numpy()
        history[len(self.past_rounds)] = Round(parameter, beta, mean, variance)
        self.history.assign(history)
        self.means.assign(tf.zeros_like(self.means))
        if self.searching:
            # At β = 1 the rate can be many times r, and the printed rule would make P negative.
            self.parameter.assign(max(parameter - (mean - self.target), self.target / 2))
            # A whole step down could bring β back to 1, where the rate no longer answers to P.
            self.beta.assign(max(beta + np.sign(variance - self.allowed_variance) * self._beta_step, beta / 2, 1))
        elif not self.succeeded:
            best = min(reversed(self._standing_rounds()), key=self._miss)
            self.parameter.assign(best.rate_param)
            self.beta.assign(best.beta)

    def news(self) -> list[str]:
        """What to tell the user after a round."""
        last = self.past_rounds[-1]
        lines = [
            f"Round {len(self.past_rounds)}: P {last.rate_param:.4f}, β {last.beta:.0f}, "
            f"mean {last.mean:.4f} bpp, variance {last.variance:.3g} (allowed {self.allowed_variance:.3g})"
        ]
        if not self.searching:
            why = "Found the pair" if self.succeeded else "No pair met both aims, and this came nearest"
            lines.append(f"{why}: training on with P {float(self.parameter):.4f} and β {float(self.beta):.0f}.")
        return lines

    def records(self) -> dict[str, dict[str, object]]:
        rounds = [each._asdict() for each in self.past_rounds]
        return {"search.json": {"rounds": rounds, "found": self.succeeded, **self.curves()}}
