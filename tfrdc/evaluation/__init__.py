"""`tfrdc evaluate`: the classic codecs, the comparison with them, and its report."""
