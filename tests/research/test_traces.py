"""The loss in each framework that is installed. Under a trace it must follow P and β as it does outside one, or refuse.

The model is one weight w, with the noisy rates w·SHARES, which rounding lowers by SHIFT.
"""

import numpy as np
import pytest

import tfrdc
from tfrdc import research

SHARES, SHIFT, DISTORTION = np.float32([0.8, 1.0, 1.3]), 0.1, np.float32([20, 30, 40])
WEIGHTS = np.float32([0.9, 0.7, 0.8, 0.6])


def new_loss():
    return research.TargetRateLoss(0.5, "adaptive_beta", steps=4, smoothing=0.5)


def expected():
    """The value and the gradient at each of WEIGHTS in turn, written out."""
    loss, rows = new_loss(), []
    for weight in WEIGHTS:
        error = 1 - weight * SHARES / loss.parameter
        rows.append(
            [np.mean(DISTORTION + loss.beta * error**2), np.mean(-2 * loss.beta * error * SHARES / loss.parameter)]
        )
        loss.update(weight * SHARES, weight * SHARES - SHIFT)
    assert abs(loss.parameter - 0.5) > 0.05 and abs(loss.beta - 9000) > 100
    return np.array(rows)


def assert_follows(loss, step, updates_itself):
    """`step` gives the value, the gradient and the noisy rates for a weight."""
    rows = []
    for weight in WEIGHTS:
        value, gradient, rate = step(weight)
        if not updates_itself:
            loss.update(rate, rate - SHIFT)
        rows.append([float(value), float(gradient)])
    assert np.array(rows) == pytest.approx(expected(), 1e-4)


@pytest.fixture
def tf():
    return pytest.importorskip("tensorflow")


def tensorflow_step(tf, loss, updates):
    def step(weight):
        with tf.GradientTape() as tape:
            tape.watch(weight)
            rate = weight * SHARES
            value = loss(tf.constant(DISTORTION), rate)
        if updates:
            loss.update(rate, rate - SHIFT)
        return value, tape.gradient(value, weight), rate

    return step


@pytest.mark.parametrize(
    ("mode", "updates"), [("eager", True), ("graph", True), ("graph", False), ("xla", False)], ids=str
)
def test_tensorflow(tf, mode, updates):
    loss = new_loss()
    step = tensorflow_step(tf, loss, updates)
    step = step if mode == "eager" else tf.function(step, jit_compile=mode == "xla")
    assert_follows(loss, lambda weight: step(tf.constant(weight)), updates)


@pytest.mark.parametrize("jit_compile", [False, True])
def test_tensorflow_reads_p_in_a_trace_and_after_restoring(tf, jit_compile):
    loss = new_loss()
    read, first = tf.function(lambda: loss.parameter, autograph=False, jit_compile=jit_compile), loss.state_dict()
    assert read() == 0.5
    loss.update([0.7], [0.5])
    assert float(read()) == pytest.approx(0.7)
    loss.load_state_dict(first)
    assert read() == 0.5


def test_tensorflow_refuses_what_it_cannot_trace(tf):
    with pytest.raises(Exception, match="cannot run under jit_compile"):
        tf.function(tensorflow_step(tf, new_loss(), True), jit_compile=True)(tf.constant(0.5))
    search = research.TargetRateLoss(0.5, "search", steps=9, measure=list)
    with pytest.raises(Exception, match="outside the traced step"):
        tf.function(tensorflow_step(tf, search, True))(tf.constant(0.5))


def test_tensorflow_checks_values_and_shapes_that_a_trace_does_not_know(tf):
    loss = new_loss()
    traced = tf.function(lambda *both: loss(*both), input_signature=[tf.TensorSpec(None)] * 2, autograph=False)
    for rate, words in (([np.nan, 0.5], "noisy_rate has NaN"), ([[0.5], [0.5]], "one value for each image")):
        with pytest.raises(tf.errors.OpError, match=words):
            traced([30.0, 30.0], rate)
    with pytest.raises(tfrdc.Error, match="one framework"):
        loss(tf.constant(DISTORTION), SHARES)


def test_a_users_own_model_in_keras_fit(tf):
    """That is Keras 2 or 3, whichever this TensorFlow has."""
    loss, values = new_loss(), []

    class Model(tf.keras.Model):
        def call(self, weights):
            return weights

        def train_step(self, weights):
            return {"loss": tensorflow_step(tf, loss, updates=True)(weights[0])[0]}

    model = Model()
    model.compile("sgd")
    record = tf.keras.callbacks.LambdaCallback(on_train_batch_end=lambda _, logs: values.append(float(logs["loss"])))
    model.fit(tf.data.Dataset.from_tensor_slices(WEIGHTS).batch(1), shuffle=False, callbacks=[record], verbose=0)
    assert values == pytest.approx(expected()[:, 0], 1e-4) and loss.step == 4


@pytest.mark.parametrize(("mode", "updates"), [("grad", True), ("jit", True), ("jit", False)], ids=str)
def test_jax(mode, updates):
    jax, loss = pytest.importorskip("jax"), new_loss()

    def forward(weight):
        rate = weight * jax.numpy.asarray(SHARES)
        value = loss(jax.numpy.asarray(DISTORTION), rate)
        if updates:
            loss.update(rate, rate - SHIFT)
        return value, rate

    def step(weight):
        (value, rate), gradient = jax.value_and_grad(forward, has_aux=True)(weight)
        return value, gradient, rate

    assert_follows(loss, jax.jit(step) if mode == "jit" else step, updates)


def test_jax_reads_p_in_a_trace():
    jax, loss = pytest.importorskip("jax"), new_loss()
    read = jax.jit(lambda: loss.parameter)
    assert read() == 0.5
    loss.update([0.7], [0.5])
    assert float(read()) == pytest.approx(0.7)


@pytest.mark.parametrize(("mode", "updates"), [("eager", True), ("compile", True), ("compile", False)], ids=str)
@pytest.mark.slow
def test_pytorch(mode, updates):
    torch, loss, graphs = pytest.importorskip("torch"), new_loss(), []
    shares, distortion = torch.tensor(SHARES), torch.tensor(DISTORTION)

    def forward(weight):
        rate = weight * shares
        value = loss(distortion, rate)
        if updates:
            loss.update(rate, rate - SHIFT)
        return value, rate

    def backend(graph, inputs):
        graphs.append(loss.step)
        return graph.forward

    if mode == "compile":
        torch.compiler.reset()
        forward = torch.compile(forward, backend=backend)

    def step(weight):
        weight = torch.tensor(weight, requires_grad=True)
        value, rate = forward(weight)
        value.backward()
        return value.detach(), weight.grad, rate

    assert_follows(loss, step, updates)
    assert bool(graphs) == (mode == "compile") and all(step <= 1 for step in graphs), "a new P must not compile again"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_pytorch_refuses_to_freeze_the_loss():
    torch, loss = pytest.importorskip("torch"), new_loss()

    class Model(torch.nn.Module):
        def forward(self, rate):
            return loss(rate + 30, rate)

    rate = torch.tensor(SHARES)
    with pytest.raises(tfrdc.Error, match="would freeze"):
        torch.jit.trace(Model(), rate)
    with pytest.raises(tfrdc.Error, match="would freeze"):
        torch.export.export(Model(), (rate,))
    with pytest.raises(Exception, match=r"compiler\.disable"):
        torch.compile(Model(), backend="eager", fullgraph=True)(rate)


def test_half_precision_does_not_overflow(tf):
    half = tf.constant([3.0], tf.float16)
    assert float(new_loss()(half, half)) == pytest.approx(3 + 9000 * 25)
