"""The identification problems that the benchmarks share: generated, or read from a list of cases."""

import argparse
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal

import smeiv
from smeiv import examples
from smeiv.cli import identify, options
from smeiv.cli.reading import read_files, reading_settings

NAMES = ("order2", "order3", "circuit", "two_by_two", "order7")
# A sixth-order model nearly fits the draw of the default seed, whose proof to 1 % outlasts the benchmarks.
ORDER7_SEED = 2

_ALIASES = {"order3_eiv": "order3"}
_DENOMINATORS = {1: [1, 0.08], 2: [1, 0.15, 0.04], 3: np.polymul([1, 0.04], [1, 0.12, 0.08]).tolist()}
_TWO_BY_TWO = (
    [([2.0], [1.0, 1.0]), ([-3.0], [1.0, 4.0])],
    [([1.0, 6.0], [1.0, 2.0, 9.0]), ([5.0], [1.0, 6.0])],
)


@dataclass(frozen=True, eq=False)
class Case:
    """A record, and the keywords of `identify` that state its model and bounds."""

    record: smeiv.Record
    keywords: dict[str, Any]


Cases = dict[str, Case]


def generated() -> Cases:
    """The paper's examples and a system with two inputs and two outputs, all from fixed seeds."""
    made = {name: make() for name, make in examples.EXAMPLES.items()}
    made["order7"] = examples.order7(ORDER7_SEED)
    cases = {name: Case(example.record, example.keywords) for name, example in made.items()}
    # The same seed gives both outputs the same inputs.
    first, second = (
        examples.multisine_record(channels, 0.2 * np.arange(51), 0.04, 200, np.random.default_rng(0), 0.2)
        for channels in _TWO_BY_TWO
    )
    clean = smeiv.Record(first.u, np.column_stack([first.y, second.y]), first.steps[0])
    bounds = {"input_noise": 0.01, "output_noise": 0.05}
    record = examples.noisy(clean, random=np.random.default_rng(1), **bounds)
    cases["two_by_two"] = Case(record, {"order": [[1, 1], [2, 1]], "intersample": "smooth"} | bounds)
    return {name: cases[name] for name in NAMES}


def from_file(path: Path) -> Cases:
    """The cases in a JSON object that maps each name to a data `file` and `flags` of `smeiv identify`."""
    parser = argparse.ArgumentParser(prog=str(path))
    identify.add_command(parser.add_subparsers())
    entries = {_ALIASES.get(name, name): entry for name, entry in json.loads(path.read_text()).items()}
    if missing := [name for name in NAMES if name not in entries]:
        raise ValueError(f"{path} lacks the cases {', '.join(missing)}")
    cases = {}
    for name in NAMES:
        file = str(path.parent / entries[name]["file"])
        flags = parser.parse_args(["identify", file, *entries[name]["flags"]])
        keywords = {"order": flags.order, "intersample": "smooth"} | options.keywords(flags)
        cases[name] = Case(read_files([file], reading_settings(flags)), keywords)
    return cases


def of_length(samples: int) -> Case:
    """The first example's system, step and noise, with this many samples."""
    random, channel = np.random.default_rng(0), ([10.5, -21.0], [1.0, 2.2, 16.3])
    clean = examples.multisine_record([channel], 0.1 * np.arange(51), 0.05, samples, random)
    keywords = {"order": 2, "output_noise": 2.0, "intersample": "smooth"}
    return Case(examples.noisy(clean, 0.0, 2.0, random), keywords)


def held_record(samples: int, order: int) -> smeiv.Record:
    """For `fit`: a plant of order 1 to 3 and gain 1, with white noise. Each level is held for 20 samples."""
    random, denominator = np.random.default_rng(7), _DENOMINATORS[order]
    u = np.repeat(random.uniform(-1, 1, samples // 20), 20)
    above, below, _ = signal.cont2discrete((denominator[-1:], denominator), 1)
    return smeiv.Record(u, signal.lfilter(above[0], below, u) + 0.02 * random.standard_normal(samples), ts=1)
