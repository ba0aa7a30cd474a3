"""The four examples of Cerone, Fosson, Pirrera and Regruto, on data drawn from a seed.

Nothing here uses the library's own simulation, so the data are an independent check on it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import scipy

from .errors import InputError
from .model.assumptions import Assumptions
from .model.noise import Noise
from .model.records.record import Record
from .model.simulation.model import Model
from .model.structure import Structure

Channel = tuple[Sequence[float], Sequence[float]]
"""A numerator and a monic denominator, in falling powers of s."""

_CIRCUIT: tuple[Channel, ...] = (([0.0, 4420.8], [1.0, 13.297, 4420.8]), ([-10.0], [1.0, 10.0]))
_CIRCUIT_NOISE = 0.015  # Volts, on every input and on the output.
_WAVE_SAMPLES = 20_000  # Of a multisine, made at once. Each tone takes 16 bytes for each of them.


@dataclass(frozen=True, eq=False)
class Example:
    """A record with the truth behind it. Run it as `identify(example.record, **example.keywords)`.

    Attributes
    ----------
    title : str
    record : Record
    model : Model
        The system that made the data.
    keywords : dict
        The order, the bounds and that the input is smooth, for `identify`.
    clean : Record
        The record without its noise.
    """

    title: str
    record: Record
    model: Model
    keywords: dict[str, Any]
    clean: Record

    @property
    def true(self) -> np.ndarray:
        """The true parameters, in the order of `Result.names`."""
        return self.model.values


def order2(seed: int = 0) -> Example:
    """(10.5s − 21)/(s² + 2.2s + 16.3): 80 samples, with output noise up to 2.

    Parameters
    ----------
    seed : int
        Decides the input and the noise.
    """
    random, channels = _make_generator(seed), [([10.5, -21.0], [1.0, 2.2, 16.3])]
    clean = multisine_record(channels, 0.1 * np.arange(51), 0.05, 80, random)
    keywords = {"order": 2, "output_noise": 2.0}
    return _make_example("a second-order system with output noise", channels, clean, keywords, random)


def order3(seed: int = 0) -> Example:
    """(11s² + 36s + 103)/(s³ + 8s² + 20s + 100): 300 samples, with noise on the input too.

    Parameters
    ----------
    seed : int
        Decides the input and the noise.
    """
    random, channels = _make_generator(seed), [([11.0, 36.0, 103.0], [1.0, 8.0, 20.0, 100.0])]
    clean = multisine_record(channels, 0.1 * np.arange(121), 0.03, 300, random)
    keywords = {"order": 3, "output_noise": 2.2, "input_noise": 0.3}
    return _make_example("a third-order system with noise on both sides", channels, clean, keywords, random)


def order7(seed: int = 0, exact: bool = False) -> Example:
    """Seven poles and no zero, driven from rest by Gaussian pulses: 227 samples, with 5 % output noise.

    The bound is 5.27 % of the measured output, which covers 5 % of the true one.

    Parameters
    ----------
    seed : int
        Decides the input and the noise.
    exact : bool
        Take the output of the continuous-time system, not that of its Tustin model. The discretization
        error then leaves room for a sixth-order model, and the intervals are infinite.
    """
    random, ts = _make_generator(seed), 0.15
    poles = [-1 + 0.6325j, -1 - 0.6325j, -1.1, -1.0, -0.95, -0.9, -0.8]
    channel = [10.0], np.poly(poles).real.tolist()
    t, centres = ts * np.arange(228), np.arange(35)
    heights, rates = random.standard_normal(len(centres)), random.uniform(0, 7, len(centres))

    def pulses(time: Any) -> Any:
        return np.exp(-rates * np.subtract.outer(time, centres) ** 2) @ heights

    a, b, c, d = scipy.signal.tf2ss(*channel)
    if exact:
        path = scipy.integrate.solve_ivp(
            lambda time, x: a @ x + b[:, 0] * pulses(time),
            (0, t[-1]),
            np.zeros(len(a)),
            "DOP853",
            t,
            rtol=1e-12,
            atol=1e-16,
            max_step=ts / 2,
        )
        y = c[0] @ path.y
    else:
        y = scipy.signal.dlsim(scipy.signal.cont2discrete((a, b, c, d), ts, "bilinear"), pulses(t))[1][:, 0]
    keywords = {
        "order": 7,
        "relative_degree": 7,
        "output_noise": Noise(relative=0.0527),
        "discretization_error": "auto" if exact else 1e-5,
    }
    clean, source = Record(pulses(t[1:]), y[1:], ts), "" if exact else ", sampled from its Tustin model"
    title = f"a seventh-order system with relative noise{source}"
    return _make_example(title, [channel], clean, keywords, random, (0.0, 0.05 * np.abs(clean.y)))


def circuit(seed: int = 0) -> Example:
    """A Sallen–Key filter plus a first-order one, simulated: two inputs, 250 samples at 1 kHz.

    The tones reach 100 rad/s, as the paper's 20 rad/s do not determine the resonance at 66 rad/s. Their
    amplitudes are scaled to a few volts in all.

    Parameters
    ----------
    seed : int
        Decides the inputs and the noise.
    """
    random, noise = _make_generator(seed), _CIRCUIT_NOISE
    clean = multisine_record(_CIRCUIT, 0.5 * np.arange(201), 1e-3, 250, random, amplitude=0.3)
    keywords = {"order": [[2, 1]], "output_noise": noise, "input_noise": noise}
    return _make_example("a simulated circuit with two inputs", _CIRCUIT, clean, keywords, random)


def circuit_validation(seed: int = 0) -> dict[str, Record]:
    """The circuit's two validation experiments, simulated from rest for one second at 50 kHz.

    The paper names the waves only. Here they have amplitude 1, at 2 Hz and 3 Hz.

    Parameters
    ----------
    seed : int
        Decides the noise.
    """
    random, ts, records = _make_generator(seed), 2e-5, {}
    t = ts * np.arange(50_000)
    first, second = 2 * np.pi * 2 * t, 2 * np.pi * 3 * t
    waves = {
        "square, sawtooth": [scipy.signal.square(first), scipy.signal.sawtooth(second)],
        "sawtooth, triangle": [scipy.signal.sawtooth(first), scipy.signal.sawtooth(second, 0.5)],
    }
    for name, inputs in waves.items():
        parts = zip(_CIRCUIT, inputs, strict=True)
        y = sum(scipy.signal.lsim((np.trim_zeros(top, "f"), bottom), u, t)[1] for (top, bottom), u in parts)
        records[name] = noisy(Record(np.column_stack(inputs), y, ts), _CIRCUIT_NOISE, _CIRCUIT_NOISE, random)
    return records


def multisine_record(
    channels: Sequence[Channel],
    tones: np.ndarray,
    ts: float,
    samples: int,
    random: np.random.Generator,
    amplitude: float = 1.0,
) -> Record:
    """The exact steady response of one output to inputs Σ A_k·cos(ω_k·t + φ_k), with normal A_k and φ_k.

    Parameters
    ----------
    channels : sequence of (numerator, denominator)
        One for each input, in falling powers of s.
    tones : ndarray
        The frequencies ω_k, in radians per unit of time.
    ts : float
        The sampling period.
    samples : int
    random : numpy.random.Generator
    amplitude : float
        The standard deviation of each A_k.
    """
    inputs, outputs = [], []
    for numerator, denominator in channels:
        sizes, phases = random.standard_normal((2, len(tones)))
        inputs.append(amplitude * sizes * np.exp(1j * phases))
        outputs.append(np.polyval(numerator, 1j * tones) / np.polyval(denominator, 1j * tones) * inputs[-1])
    u, y = np.empty((samples, len(inputs))), np.empty(samples)
    for part in np.array_split(np.arange(samples), 1 + samples // _WAVE_SAMPLES):
        waves = np.exp(1j * np.outer(ts * (part + 1), tones))
        u[part] = np.column_stack([(waves @ phasors).real for phasors in inputs])
        y[part] = sum((waves @ phasors).real for phasors in outputs)
    return Record(u, y, ts)


def noisy(
    clean: Record,
    input_noise: float | np.ndarray,
    output_noise: float | np.ndarray,
    random: np.random.Generator,
) -> Record:
    """An evenly sampled record with uniform noise added.

    Parameters
    ----------
    clean : Record
    input_noise, output_noise : float or ndarray
        The largest noise.
    random : numpy.random.Generator
    """
    u = clean.u + input_noise * random.uniform(-1, 1, clean.u.shape)
    return Record(u, clean.y + output_noise * random.uniform(-1, 1, clean.y.shape), clean.steps[0])


def model_of(channels: Sequence[Channel]) -> Model:
    """The model with one output and these channels.

    Parameters
    ----------
    channels : sequence of (numerator, denominator)
        One for each input, in falling powers of s. Each denominator is monic.
    """
    orders = [len(bottom) - 1 for _, bottom in channels]
    degrees = [len(bottom) - len(top) for top, bottom in channels]
    values = np.concatenate([np.append(bottom[:0:-1], top[::-1]) for top, bottom in channels])
    return Model(
        Structure.of(1, len(channels), Assumptions(orders, relative_degree=degrees)), values, np.zeros(1)
    )


EXAMPLES: dict[str, Callable[..., Example]] = {
    "order2": order2,
    "order3": order3,
    "order7": order7,
    "circuit": circuit,
}


def _make_generator(seed: int) -> np.random.Generator:
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number from 0 up, not {seed!r}")
    return np.random.default_rng(seed)


def _make_example(
    title: str,
    channels: Sequence[Channel],
    clean: Record,
    keywords: dict[str, Any],
    random: np.random.Generator,
    noise: tuple[float, float | np.ndarray] | None = None,
) -> Example:
    """Add uniform noise up to `noise` on the input and the output; by default, up to the stated bounds."""
    input_noise, output_noise = noise or (keywords.get("input_noise", 0.0), keywords["output_noise"])
    keywords = keywords | {"intersample": "smooth"}
    return Example(
        title, noisy(clean, input_noise, output_noise, random), model_of(channels), keywords, clean
    )
