"""Loads a SavedModel where tfrdc cannot be imported, and calls it: python caller.py DIR [MODULE_TO_IMPORT]

Each pickled list of (signature, inputs) on standard input is run in as many threads, and answered on standard output
with a list of (output, refusal).
"""

import concurrent.futures
import importlib
import pickle
import sys

sys.modules["tfrdc"] = None
if sys.argv[2:]:
    importlib.import_module(sys.argv[2])
else:
    sys.modules["tensorflow_compression"] = None
tf = importlib.import_module("tensorflow")
model = tf.saved_model.load(sys.argv[1])


def call(request):
    function, inputs = model.signatures[request[0]], request[1]
    types = function.structured_input_signature[1]
    try:
        outputs = function(**{name: tf.constant(value, types[name].dtype) for name, value in inputs.items()})
    except tf.errors.InvalidArgumentError as error:
        return None, str(error)
    return {name: value.numpy() for name, value in outputs.items()}, None


while sys.stdin.buffer.peek(1):
    requests = pickle.load(sys.stdin.buffer)
    with concurrent.futures.ThreadPoolExecutor(len(requests)) as pool:
        pickle.dump(list(pool.map(call, requests)), sys.stdout.buffer)
    sys.stdout.flush()
