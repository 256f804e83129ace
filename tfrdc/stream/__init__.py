"""What defines the stream of a `compact` model: the range coder, its symbols and tables, and the exact weights."""
