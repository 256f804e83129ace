"""Comparing codecs: metrics, the classic codecs, and the report."""
