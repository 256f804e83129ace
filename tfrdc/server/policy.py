"""What the operator of a server allows. Imports none of the extra's packages, so that --help works without them."""

from __future__ import annotations

import dataclasses

MOST_DEFAULT_WORKERS = 4  # Each holds a tile in memory.


@dataclasses.dataclass(frozen=True)
class Policy:
    """The flags of `tfrdc serve` that bound a request. With the defaults, memory peaks at about 2 GB.

    Attributes:
        workers: How many small requests are worked on at once, and how many cores a large one uses.
        max_queue: How many more may wait.
        max_body: The bytes of one request's body.
        max_pixels: Those of one picture.
        max_effort: The highest `effort` that a request may ask for.
        timeout: The seconds that a client has to send a request, and again to take its response.
    """

    workers: int = 1
    max_queue: int = 64
    max_body: int = 64 * 2**20
    max_pixels: int = 25_000_000
    max_effort: str = "default"
    timeout: float = 30.0

    @property
    def max_held_bytes(self) -> int:
        """For the bodies and the responses of all requests together."""
        return 3 * max(self.max_body, Policy.max_body)
