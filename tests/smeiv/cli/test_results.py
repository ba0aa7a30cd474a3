import json
import os
import tempfile
from pathlib import Path

import numpy as np
import pytest
import small_results as small

import smeiv
from smeiv.cli import identify, main

IDENTIFY = (
    "identify data.csv --inputs volts --outputs speed --ts 0.1 --order 1 --output-noise 0.025 "
    "--discretization-error 0 --gap 0.2 --workers 1"
)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    record = small.lag_record()
    table = np.column_stack([record.t, record.u, record.y])
    np.savetxt("data.csv", table, delimiter=",", header="clock,volts,speed", comments="")

    def command(words):
        code, streams = main(words.split()), capsys.readouterr()
        return code, streams.out + streams.err

    return command


def test_save_verify_and_validate_with_the_saved_reading_settings(run):
    code, text = run(f"{IDENTIFY} --save result.json --characteristics --json")
    found = {entry["name"]: entry for entry in json.loads(text)["characteristics"]}
    assert code == 0 and found["time_constant"]["lower"] < 0.5 < found["time_constant"]["upper"]
    code, text = run("verify result.json data.csv")
    assert code == 0 and 'noise on "speed": at most 0.025' in text and "--inputs volts" in text
    assert "time_constant" in text

    t = np.linspace(0, 2, 41)
    table = np.column_stack([t, np.ones(41), 1.5 * (1 - np.exp(-2 * t))])
    np.savetxt("step.csv", table, delimiter=",", header="clock,volts,speed", comments="")
    code, text = run("validate result.json step.csv --time clock --at-rest --json")
    alpha, beta = smeiv.load("result.json").center
    error = table[:, 2] - beta / alpha * (1 - np.exp(-alpha * t))
    (output,) = json.loads(text)["outputs"]
    assert code == 0 and output["mse"] == pytest.approx(np.mean(error**2))
    assert output["fit"] == pytest.approx(1 - np.sqrt(np.mean(error**2)) / table[:, 2].std())
    assert run("verify result.json step.csv")[0] == 1


def test_frequencies_and_poles(run):
    code, text = run(f"{IDENTIFY} --frequencies 0.5,2 --poles --json")
    found = json.loads(text)
    (_, point), (real, modulus) = found["frequency_response"], found["poles"]
    assert code == 0 and [point[key] for key in ("output", "input", "frequency")] == ["speed", "volts", 2]
    for key, true in (("gain", 3 / 8**0.5), ("phase", -np.pi / 4)):
        assert point[key]["lower"] < point[key]["inner_lower"] < true < point[key]["upper"]
    assert (
        found["stability"]["stable"] and real["lower"] < -2 < real["upper"] and modulus["name"] == "modulus1"
    )
    assert run(f"{IDENTIFY} --frequencies 1:4:3")[1].count("\nphase ") == 3
    assert (
        json.loads(run(f"{IDENTIFY} --output-noise 0.002 --frequencies 1 --json")[1])["frequency_response"]
        == []
    )


def test_exit_codes_of_verify(run):
    assert run(f"{IDENTIFY} --output-noise 0.002 --save result.json --report page.html")[0] == 1
    assert "No model fits" in Path("page.html").read_text(encoding="utf-8")
    code, text = run("verify result.json data.csv --json --exact")
    assert code == 0 and json.loads(text)["status"] == "falsified" and json.loads(text)["exact"]
    assert run("verify data.csv result.json")[0] == run("verify result.json missing.csv")[0] == 2
    path = Path("result.json")
    saved = path.read_text()
    small.forged(path, lambda document: document["lemmas"][0].update(derivation=None))
    assert run("verify result.json data.csv")[0] == 0
    code, text = run("verify result.json data.csv --exact")
    assert code == 3 and text.startswith("not fully checked")
    for reading in ({"source": "other.csv"}, {"run": 1}, []):
        small.forged(path, lambda document, reading=reading: document["settings"].update(reading=reading))
        assert run("verify result.json data.csv")[0] == 1
    path.write_text(saved.replace("0.002", "0.001"))
    code, text = run("verify result.json data.csv --json")
    assert code == 1 and json.loads(text)["verified"] is False


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--save data.csv", "overwrite the data file"),
        ("--report ./link.csv", "overwrite the data file"),
        ("--save out --report ./out", "overwrite the file of --save"),
        ("--save nowhere/result.json", "does not exist"),
        ("--report .", "is a folder"),
        ("--frequencies 1,fast", "--frequencies takes"),
        ("--frequencies 0:10:5", "--frequencies takes"),
        ("--frequencies -1", "--frequencies takes"),
    ],
)
def test_output_paths_are_checked_before_the_search(flags, message, run, monkeypatch):
    os.link("data.csv", "link.csv")
    monkeypatch.delattr(identify, "run_search")
    code, text = run(f"{IDENTIFY} {flags}")
    assert code == 2 and message in text and sorted(os.listdir()) == ["data.csv", "link.csv"]


def test_the_result_is_printed_even_if_it_cannot_be_saved(run, monkeypatch):
    monkeypatch.setattr("smeiv.saving.values.MAX_BYTES", 100)
    code, text = run(f"{IDENTIFY} --save result.json")
    assert code == 2 and "alpha0" in text and "more than 100 bytes" in text


def test_control_characters_in_names_do_not_reach_the_terminal(run):
    run(f"{IDENTIFY} --save result.json")
    Path("data.csv").write_text(Path("data.csv").read_text().replace("speed", "\x1b[2J"))
    for flags in ("", "--outputs 3"):
        text = run(f"validate result.json data.csv {flags}")[1]
        assert "\x1b" not in text and r"\x1b[2J" in text


def test_the_order_is_checked_before_the_file_is_read(run):
    assert "limit of 20" in run("identify absent.csv --order 2,21 --output-noise 1")[1]


def test_a_result_that_its_folder_does_not_take_is_saved_elsewhere(run, tmp_path, monkeypatch):
    def replace(draft, target, replace=os.replace):
        if Path(target).parent != spare:
            raise OSError(28, "No space left on device")
        replace(draft, target)

    (spare := tmp_path.resolve() / "spare").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(spare))
    monkeypatch.setattr(os, "replace", replace)
    code, text = run(f"{IDENTIFY} --save result.json")
    (path,) = spare.iterdir()
    assert code == 2 and f"No space left on device; the result was saved to {path} instead" in text
    assert run(f"verify {path} data.csv --exact")[0] == 0


def test_a_weaker_proof_is_not_saved_in_silence(run, monkeypatch):
    monkeypatch.setattr("momentsos.ranges.saving.trimming.round_claim", lambda claim, _: claim)
    code, text = run(f"{IDENTIFY} --save result.json")
    assert code == 0 and "warning: result.json was saved, but the exact checker cannot follow" in text
