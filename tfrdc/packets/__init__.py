"""A .tfci file as packets, for a link that loses some. docs/links.md explains it, and docs/format.md has the bytes."""
