"""Exports of oscilloscopes and data loggers. Each has an instrument's layout around the same samples."""

import numpy as np
import openpyxl
import pytest

from smeiv import InputError, Record
from smeiv.reading import read

U, Y, TS = [1.5, -2.0, 3.0, 0.5] * 5, [0.25, 0.125, -4.5, 2.0] * 5, 0.002
BOTH = {"inputs": "CH1", "outputs": "CH2"}
STEP = {"step": 1}


def rows(form, left=()):
    """A line for each sample. `left` has the settings that stand before the first ones."""
    samples = zip(U, Y, [*left, *[",,"] * 20], strict=False)
    return "".join(
        form.format(k=k, t=(k - 1) / 500, ms=2.0 * k - 2, u=u, y=y, left=setting) + "\n"
        for k, (u, y, setting) in enumerate(samples)
    )


def labview(columns, names, form, deltas="0.002000\t0.002000", starts="0.0E+0\t0.0E+0"):
    clock = "09:15:02.4990078999995408735"
    return (
        "LabVIEW Measurement\t\nWriter_Version\t2\nReader_Version\t2\nSeparator\tTab\nDecimal_Separator\t.\n"
        f"Multi_Headings\tNo\nX_Columns\t{columns}\nTime_Pref\tRelative\nDate\t2024/03/01\nTime\t{clock}\n"
        "***End_of_Header***\t\n\t\nChannels\t2\t\t\nSamples\t4\t4\t\nDate\t2024/03/01\t2024/03/01\t\n"
        f"Time\t{clock}\t{clock}\t\nY_Unit_Label\tVolts\tVolts\t\nX_Dimension\tTime\tTime\t\n"
        f"X0\t{starts}\t\nDelta_X\t{deltas}\t\n***End_of_Header***\t\t\t\n{names}\tComment\n"
    ) + rows(form)


LVM = labview("No", "X_Value\tCH1\tCH2", "\t{u:f}\t{y:f}")
RIGOL = "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-2.000000e-03,2.000000e-03,\n"
KEYSIGHT = "x-axis,1,2\nsecond,Volt,Volt\n"
PICO = "Time,Channel A,Channel B\n(ms),(V),(mV)\n\n"
PICO_CHANNELS = {"inputs": "channel a", "outputs": "channel b"}
LECROY = "LECROYHDO4024,1234,Waveform\nSegments,1,SegmentSize,4\nSegment,TrigTime,TimeSinceSegment1\n"
TEKTRONIX = ["Record Length,4.000000e+00,", "Sample Interval,2.000000e-03,", "Trigger Point,1.0e+00,"]
INFINIIUM = "Revision:,0\nType:,interpolation\nStart:,0\nPoints:,4\nCount:,1\nXInc:,2.0E-03\nXOrg:,-2.0E-03\n"

EXPORTS = {
    "Rigol, counted": (RIGOL + rows("{k},{u:e},{y:e},"), BOTH),
    "Rigol, counted, one channel": (
        "X,CH2,Start,Increment,\nSequence,Volt,-2e-03,2e-03,\n" + rows("{k},{y:e},"),
        STEP,
    ),
    "Rigol, timed": ("X,CH1,CH2,\nSecond,Volt,Volt,\n" + rows("{t:e},{u:e},{y:e},"), BOTH),
    "Rigol, unnamed time": (",CH1,CH2\nSecond,Volt,Volt\n" + rows("{t:e},{u:e},{y:e}, "), BOTH),
    "Rigol, a time for each channel": (
        "X(CH1),CH1,X(CH2),CH2\nSecond,Volt,Second,Volt\n" + rows("{t:e},{u:e},{t:e},{y:e}"),
        BOTH,
    ),
    "Rigol, period among the names": (
        "CH1V,CH2V,t0 =-2.000000e-03, tInc = 2.000000e-03,\n" + rows("{u:e},{y:e},,"),
        {"inputs": "CH1V", "outputs": "CH2V"},
    ),
    "Rigol, period beside one name": ("CH2V,t0 =-2.0e-03, tInc = 2.0e-03,\n" + rows("{y:e},,"), STEP),
    "Rigol, time and period": (
        "Time(s),CH1(V),CH2(V),t0 = -0.002s, tInc = 0.002s,\n" + rows("{t},{u:+E},{y:+E},,"),
        BOTH,
    ),
    "Tektronix, settings beside": (rows("{left},{t:17.12f},{y:10.5f},", TEKTRONIX), STEP),
    "Tektronix, two channels beside": (
        rows("{left},{t:.6f},{u:.5f},,{left},{t:.6f},{y:.5f},", TEKTRONIX),
        {"inputs": 5, "outputs": 11},
    ),
    "Tektronix, settings above": (
        "Model,MDO3024\nFirmware Version,1.26\n\nWaveform Type,ANALOG,\nHorizontal Units,s,\n"
        "Sample Interval,0.002,\nRecord Length,4,\nProbe Attenuation,10,10\nVertical Units,V,V\n"
        "Vertical Scale,0.5,0.2\n,,\nLabel,,\nTIME,CH1,CH2\n" + rows("{t:e},{u},{y}"),
        BOTH,
    ),
    "Keysight": (KEYSIGHT + rows("{t:+E},{u:+E},{y:+E}"), {"inputs": "#2", "outputs": "#3"}),
    "Keysight, one channel": ("x-axis,2\nsecond,Volt\n" + rows("{t:+E},{y:+E}"), STEP),
    "Keysight, timed": (INFINIIUM + "XUnits:,second\nYUnits:,Volt\nData:,\n" + rows("{t:E},{y:E}"), STEP),
    "Keysight, values only": (INFINIIUM + "XUnits:,second\nData:,\n" + rows("{y:E}"), STEP),
    "Siglent": (
        "Record Length,Analog:4\nSample Rate,500.0\nVertical Scale,CH2: 0.05\nHorizontal Scale, 0.001\n"
        "Second,Volt\n" + rows("{t:.11f},{y:.5f}"),
        STEP,
    ),
    "Siglent, two channels": (
        "Record Length,4,,\nSample Interval,CH1:0.002 CH2:0.002,,\nVertical Units,CH1:V CH2:V,,\n"
        "Horizontal Units,s,,\nSource,CH1,CH2\nSecond,Volt,Volt\n" + rows("{t:.8f},{u},{y}"),
        BOTH,
    ),
    "Siglent, values": (
        "Sample Interval,2.0E-03\nVertical Units,V,\nSource,CH1,CH2\nSecond,Value,Value\n"
        + rows("{t:E},{u},{y}"),
        BOTH,
    ),
    "Siglent, settings beside": (
        "Record Length,4,,Source,CH1,CH2\nSample Interval,CH1:0.002 CH2:0.002,,Second,Volt,Volt\n"
        + rows("{left},{t:.8f},{u},{y}", ["Vertical Unit,CH1:V CH2:V,", "Horizontal Scale,0.001,"]),
        BOTH,
    ),
    "LeCroy": (LECROY + "#1,01-Mar-2024 09:15:02,0   \nTime,Ampl\n" + rows("{t},{y}"), STEP),
    "LeCroy, spaces": (
        (LECROY + "#1,01-Mar-2024 09:15:02,0\nTime,Ampl\n" + rows("{t},{y}")).replace(",", " "),
        STEP,
    ),
    "PicoScope": (PICO + rows("{ms:.8f},{u:.8f},{y:.8f}"), PICO_CHANNELS),
    "PicoScope, German": (
        "Zeit;Kanal A;Kanal B\n(ms);(V);(V)\n\n" + rows("{ms:.8f};{u:.8f};{y:.8f}").replace(".", ","),
        {"inputs": "kanal a", "outputs": "kanal b"},
    ),
    "LabVIEW, no time": (LVM, BOTH),
    "LabVIEW, no time, decimal commas": (LVM.replace(".", ","), BOTH),
    "LabVIEW, no time, commas": (LVM.replace("\t", ",").replace("Tab", "Comma"), BOTH),
    "LabVIEW, one time": (labview("One", "X_Value\tCH1\tCH2", "{t:f}\t{u:f}\t{y:f}", "1.0\t1.0"), BOTH),
    "LabVIEW, a time for each channel": (
        labview("Multi", "X_Value\tCH1\tX_Value\tCH2", "{t:f}\t{u:f}\t{t:f}\t{y:f}", "1.0\t\t1.0"),
        BOTH,
    ),
    "WaveForms": (
        "#Digilent WaveForms Oscilloscope Acquisition\n#Sample rate: 500Hz\n#Samples: 4\n\n"
        "Time (s),Channel 1 (V),Channel 2 (V)\n" + rows("{t},{u},{y}"),
        {"inputs": "channel 1", "outputs": "channel 2"},
    ),
}


@pytest.fixture
def load(tmp_path):
    def load(text, **keywords):
        (tmp_path / "export.csv").write_text(text, encoding="utf-8", newline="\r\n")
        return read(tmp_path / "export.csv", **keywords)

    return load


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_gives_its_samples(load, name):
    text, keywords = EXPORTS[name]
    record = load(text, **keywords)
    assert record.y[:, 0].tolist() == Y
    assert record.u[:, 0].tolist() == ([1] * 20 if "step" in keywords else U)
    np.testing.assert_allclose(record.steps, TS, rtol=1e-12)


def test_labview_segments(load):
    timed = labview("One", "X_Value\tCH1\tCH2", "{k}\t{u}\t{y}")
    header = timed[timed.index("\t\nChannels") : timed.index("0\t1.5")]
    assert load(timed + header + "20\t1\t7\n", **BOTH).y[:, 0].tolist() == [*Y, 7]
    second = LVM[LVM.index("\t\nChannels") :].replace("0.002000", "0.250000")
    assert load(LVM + second, rows="43:", **BOTH).steps.tolist() == [0.25] * 19


def test_labview_saved_again_from_a_spreadsheet(tmp_path):
    book = openpyxl.Workbook()
    for line in LVM.splitlines():
        book.active.append(line.split("\t"))
    book.save(tmp_path / "export.xlsx")
    assert read(tmp_path / "export.xlsx", **BOTH).digest == Record(U, Y, ts=TS).digest


def test_an_overload_can_be_taken_as_missing(load):
    record = load("t,u,y\n0,1,2\n1,1,-9.9E+37\n2,1,3\n", allow_missing=True)
    np.testing.assert_array_equal(record.y[:, 0], [2, np.nan, 3])


@pytest.mark.parametrize(
    "line",
    [
        "Sample Interval,CH1:0.002 CH2:0.002",
        "Sample Interval,2.0E-003,s",
        "Sample_Rate,(500S/s)",
        "Sampling Rate (kSa/s),0.5",
        "Sample rate: 500 samples per second",
        "Scan Rate: 500",
        "Sampling Period,2.000ms",
        "Time interval          :,2000.00000uS",
        "Interval,2 ms",
        "Tinterval = 0.002",
        "HResolution,2.0E-03",
        "# Ts = .002",
        "# dt = +2e-3 s",
        "# fs=500 Hz, gain=2",
        "# gain=2; fs=500 Hz",
        "Sampling frequency 500 Hz",
        "delta t,0.002,0.002",
        "wf_increment,0.002,0.002",
    ],
)
def test_ways_to_state_the_period(load, line):
    assert load(f"{line}\nu,y\n" + rows("{u},{y}")).steps.tolist() == [TS] * 19


@pytest.mark.parametrize(
    ("text", "keywords", "message"),
    [
        (labview("No", "X_Value\tCH1\tCH2", "\t{u}\t{y}", "0.002\t0.004"), BOTH, r"periods \[0.002, 0.004\]"),
        (labview("No", "X_Value\tCH1\tCH2", "\t{u}\t{y}", "0.000391\t0.000391"), BOTH, "--ts.*six decimals"),
        (LVM + LVM[LVM.index("\t\nChannels") :], BOTH, "row 44.*--rows 23:42"),
        ("Sample Interval,CH1:0.002 CH2:0.004\nu,y\n1,2\n3,4\n", {}, r"periods \[0.002, 0.004\]"),
        ("Horizontal Units,Hz\nSample Interval,5\nu,y\n1,2\n3,4\n", {}, "choose the time"),
        (
            "X(CH1),CH1,X(CH2),CH2\nSecond,Volt,Second,Volt\n" + rows("{t},{u},{ms},{y}"),
            BOTH,
            "several columns may be the time",
        ),
        (RIGOL + rows("{k},{u},{y},").replace("\n2,", "\n7,").replace("\n3,", "\n8,"), BOTH, "row 5.*skips"),
        (RIGOL + rows("{k},{u},{y},"), BOTH | {"time": "X"}, "not a unit of time"),
        (PICO + rows("{ms},{u},{y}") + "6,1,∞\n", PICO_CHANNELS, 'row 24: column "Channel B" holds "∞"'),
        (KEYSIGHT + "-4E-03,,\n" + rows("{t},{u},{y}"), {"inputs": "#2", "outputs": "#3"}, "row 3.*empty"),
        ("t,u,y\n" + rows("{t},{u},{y}") + "1,1,+9.9E+37\n", {}, "row 22.*overload"),
        (LECROY + "#1,01-Mar-2024,0\n#2,01-Mar-2024,1\nTime,Ampl\n" + rows("{t},{y}") * 2, STEP, "goes back"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_an_export_that_cannot_be_trusted_is_refused(load, text, keywords, message):
    with pytest.raises(InputError, match=message):
        load(text, **keywords)
