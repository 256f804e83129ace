"""Objectives, the input pipeline, the optimizer and the training loop."""
