"""Flags and printing, and nothing else. Nothing here imports TensorFlow before the arguments are found good."""
