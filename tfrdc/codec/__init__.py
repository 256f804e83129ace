"""Encodes a picture to a file that meets a goal, and decodes it again, in plain Python and NumPy.

To follow a byte budget through the code: `goal` reads it, `encoding` picks the way to meet it, `fitting.budget`
searches for the setting, and `fitting.draft` writes each candidate file that the search tries.
"""
