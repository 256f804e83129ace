"""The models that tfrdc knows by name: the architectures, the bundled weights, and what those are tuned for."""
