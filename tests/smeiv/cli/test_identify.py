import io
import json
import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from random_systems import experiment

from smeiv import Result
from smeiv.cli import main
from smeiv.present.command import command
from smeiv.search.per_sample import resuming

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
    main(["identify", file, *FLAGS])  # A first run says on stderr that it compiles.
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
        (["--constraint", "alpha0>=1e200*1e200"], "overflows"),
        (["--discretization-error", "1e308"], "must be finite"),
        (["--relaxation-order", "9" * 100], "no machine"),
        (["--method", "cs-tssos", "--relaxation-order", "6"], "order 6 is too high"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(file, capsys, flags, words):
    try:
        code = main(["identify", file, *FLAGS, *flags, "--json"])
    except SystemExit as stop:
        code = stop.code
    printed = capsys.readouterr()
    assert (code, printed.out) == (2, "") and words in printed.err


@pytest.mark.parametrize("method", ["reduced", "cs-tssos"])
def test_mosek_without_a_licence_is_bad_input(file, capsys, monkeypatch, method):
    mosek = pytest.importorskip("mosek")

    def unlicensed(_):
        raise mosek.Error(mosek.rescode.err_missing_license_file, "no file")

    monkeypatch.setattr(mosek.Task, "optimize", unlicensed)
    assert main(["identify", file, *FLAGS, "--solver", "mosek", "--method", method]) == 2
    assert "no valid licence" in capsys.readouterr().err


def test_a_name_that_the_console_cannot_encode_is_escaped(file, monkeypatch):
    Path(file).write_text(Path(file).read_text().replace("y", "ΔT", 1), encoding="utf-8")
    for stream, flags, code in (("stdout", ["--inputs", "u"], 0), ("stderr", ["--inputs", "Ω"], 2)):
        console = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
        monkeypatch.setattr(sys, stream, console)
        assert main(["noise", file, "--time", "t", "--orders", "1", *flags]) == code
        assert rb"\u0394T" in console.buffer.getvalue()


@pytest.mark.skipif(sys.platform != "linux", reason="it looks for SCS in a process's memory map")
@pytest.mark.usefixtures("ctrl_c")
@pytest.mark.slow
def test_ctrl_c_in_scs_leaves_one_json_object_and_no_process(file):
    import psutil

    flags = ["--method", "cs-tssos", "--solver", "scs", "--workers", "1", "--gap", "1", "--json"]
    command = [sys.executable, "-m", "smeiv", "identify", file, *FLAGS, *flags]
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True) as run:
        try:
            while not any("_scs" in " ".join(m.path for m in c.memory_maps()) for c in run.children()):
                assert run.poll() is None, run.stderr.read()
                time.sleep(0.1)
            time.sleep(0.5)
            helpers = run.children()
            os.killpg(run.pid, signal.SIGINT)  # As a terminal does.
            out, errors = run.communicate(timeout=30)
        finally:
            if run.poll() is None:
                run.kill()
    assert (json.loads(out)["stopped"], run.returncode) == ("interrupted", 1) and b"Traceback" not in errors
    assert psutil.wait_procs(helpers, timeout=30)[1] == []


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
@pytest.mark.slow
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
    assert b"% too wide" in shown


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


@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_in_one_further_quantity_leaves_no_time_for_the_next(file, monkeypatch, capsys):
    limits, searched, poles = [], resuming.bound_ratios, Result.poles

    def pressed(*arguments):
        monkeypatch.setattr(resuming, "bound_ratios", searched)
        signal.raise_signal(signal.SIGINT)

    def noted(result, **keywords):
        limits.append(keywords["time_limit"])
        return poles(result, **keywords)

    monkeypatch.setattr(resuming, "bound_ratios", pressed)
    monkeypatch.setattr(Result, "poles", noted)
    assert main(["identify", file, *FLAGS, "--frequencies", "0.1:10:30", "--poles", "--json"]) == 0
    assert limits == [0.0] and len(json.loads(capsys.readouterr().out)["frequency_response"]) == 30
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_the_repeat_command_takes_names_that_begin_with_a_dash(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    columns = np.column_stack([DATA["t"], DATA["u"], DATA["y"]])
    np.savetxt("-run.csv", columns, delimiter=",", header="t,-u,--y", comments="")
    given = {"time": "t", "inputs": "-u", "outputs": "--y", "order": 2, "offset": True, "gap": 0.5}
    words = shlex.split(command(["-run.csv"], given | {"output_noise": KEYWORDS["output_noise"]}))
    assert main(words[1:]) == 0 and capsys.readouterr().out.startswith("bounded")
