"""The .tfci container, and the files of tensorflow-compression's scripts. docs/format.md describes the bytes."""
