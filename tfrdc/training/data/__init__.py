"""From files and data sets to batches of patches."""
