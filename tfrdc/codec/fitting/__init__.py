"""The searches that fit a file to a size or to a quality."""
