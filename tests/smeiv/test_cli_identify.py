import json
import os
import subprocess
import sys

import numpy as np
import pytest
from random_systems import experiment

from smeiv.cli import main

DATA, KEYWORDS, TRUE = experiment(3, 2, 60, offset=4.0)
FLAGS = [
    "--time",
    "t",
    "--inputs",
    "u",
    "--outputs",
    "y",
    "--order",
    "2",
    "--offset",
    "--discretization-error",
    "0",
]
FLAGS += ["--output-noise", str(KEYWORDS["output_noise"]), "--gap", "10%"]


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "data.csv"
    np.savetxt(
        path, np.column_stack([DATA["y"], DATA["t"], DATA["u"]]), delimiter=",", header="y,t,u", comments=""
    )
    return str(path)


def test_json_is_one_object_and_nothing_else(file):
    done = subprocess.run(
        [sys.executable, "-m", "smeiv", "identify", file, *FLAGS, "--json"], capture_output=True
    )
    printed = json.loads(done.stdout)
    assert (done.returncode, done.stderr, printed["status"]) == (0, b"", "bounded")
    assert [p["name"] for p in printed["parameters"]] == ["alpha0", "alpha1", "beta0", "beta1"]
    for p, true in zip(printed["parameters"] + printed["offsets"], [*TRUE, 4.0], strict=True):
        assert p["lower"] <= min(true, p["inner_lower"]) and max(true, p["inner_upper"]) <= p["upper"]


@pytest.mark.parametrize(
    ("flags", "status"),
    [(["--order", "3"], "unbounded"), (["--order", "1"], "falsified"), (["--time-limit", "0"], "undecided")],
)
def test_other_outcomes_exit_with_1_and_print_null(file, capsys, flags, status):
    assert main(["identify", file, *FLAGS, *flags, "--json"]) == 1
    printed = json.loads(capsys.readouterr().out)
    assert (printed["status"], printed["gap"], printed["parameters"][0]["upper"]) == (status, None, None)


def test_priors_and_signed_bounds_as_flags(file, capsys):
    bound = KEYWORDS["output_noise"]
    priors = ["--fix", f"alpha0={TRUE[0]}", "--range", f"beta1={TRUE[3]}:", "--dc-gain", "-5:5", "--stable"]
    assert main(["identify", file, *FLAGS, *priors, "--output-noise", f"-{bound}:{2 * bound}", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)["parameters"]
    assert (found[0]["lower"], found[0]["upper"], found[3]["lower"]) == (TRUE[0], TRUE[0], TRUE[3])


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--output-noise", "-1"], "negative"),
        (["--order", "two"], "whole number"),
        (["--inputs", "v"], '"v"'),
        (["--solver", "sedumi"], "unknown solver"),
        (["--fix", "alpha0"], "NAME=VALUE"),
        (["--rows", "2:6"], "too few samples"),
        (["--noise", "1"], "unrecognized arguments"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(file, capsys, flags, words):
    try:
        code = main(["identify", file, *FLAGS, *flags, "--json"])
    except SystemExit as stop:
        code = stop.code
    printed = capsys.readouterr()
    assert (code, printed.out) == (2, "") and words in printed.err


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_terminal_shows_the_gap(file):
    reader, writer = os.openpty()
    subprocess.run(
        [sys.executable, "-m", "smeiv", "identify", file, *FLAGS],
        stdout=subprocess.DEVNULL,
        stderr=writer,
        timeout=600,
    )
    shown = os.read(reader, 1 << 16)
    os.close(reader), os.close(writer)
    assert b" s, gap " in shown


def test_help_imports_nothing_heavy():
    code = "import sys, smeiv.cli\ntry: smeiv.cli.main(['identify', '--help'])\n"
    code += "finally: print('numpy' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "--output-noise" in done.stdout and done.stdout.endswith("False\n")


@pytest.mark.parametrize("name", ["order2", "thermal", "tclab_sine", "order7_overfit"])
def test_reference_cases(shared, capsys, name):
    case = json.loads((shared / "cases" / "cases.json").read_text())[name]
    main(["identify", str(shared / "cases" / case["file"]), *case["flags"], "--json"])
    printed = json.loads(capsys.readouterr().out)
    assert printed["status"] == case["status"]
    for p, (low, high) in zip(printed["parameters"], case.get("inner", []), strict=False):
        assert p["lower"] <= low and high <= p["upper"] and p["upper"] - p["lower"] <= 1.02 * (high - low)
