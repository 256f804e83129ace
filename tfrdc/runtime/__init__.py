"""The engine for `compact` models: their converted networks on ONNX Runtime, and the range coder."""
