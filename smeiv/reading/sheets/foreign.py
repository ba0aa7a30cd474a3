"""Formats that are not read, told by their content so that the message can name them."""

import json
import re

from ...errors import InputError

_AS_FRAME = "load it with pandas and pass the frame"
_SIGNATURES = {
    rb"\x89HDF": "an HDF5 file; save it as CSV or .npz",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]": "compressed, or an archive; unpack it first",
    rb"ARROW1\0": f"an Arrow or Feather file; {_AS_FRAME}",
    rb"SQLite format 3\0": "an SQLite database; export the table as CSV",
    rb"MDF {5}\d\.\d": "an MDF measurement file; export it as CSV or .mat",
    rb"RIFF....WAVE": "a WAV file; save its channels as CSV or .npz",
    rb"\x80[\x04\x05]\x95": "a Python pickle, which is never loaded; save the arrays as .npz",
    rb"%PDF-\d|\x89PNG|\xff\xd8\xff": "a document or a picture; export the samples as CSV",
}
_START_LENGTH = 2**18  # characters: enough to tell a format
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html)", re.IGNORECASE)
_COMMENT_OR_FENCE = re.compile(r"^[ \t]*(//|#|```|/\*.*\*/).*", re.MULTILINE)
_CUT_TOKEN = len("-Infinity")  # the most that can be left of a JSON token other than a string


def refuse_foreign(start: bytes) -> None:
    """Stop if a file's first bytes are those of a binary format that is not read."""
    for signature, description in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            raise InputError(f"it is {description}")


def refuse_foreign_text(text: str) -> None:
    """Stop if a text is not a table. A table may well have a header in JSON or XML."""
    start = text[:_START_LENGTH]
    if len(_CONTROL.findall(start[:4096])) > len(start[:4096]) / 40:  # more than a serial logger's glitches
        raise InputError("it is not a text table, nor of a known format; if it is text, pass --encoding")
    if _is_json(_COMMENT_OR_FENCE.sub("", start).strip()):
        raise InputError(f"it is a JSON file; save the samples as CSV with one in each row, or {_AS_FRAME}")
    if _MARKUP.match(start) and not re.search(r"(?m)^\s*[+-]?\d[^<]*$", start):
        raise InputError("it is an XML or HTML file; save the samples as CSV or .xlsx")
    # One matrix is a table under comments, but several would be read as one.
    if start.startswith("# Created by Octave") and text.count("# name: ") > 1:
        raise InputError("it has several variables in Octave's text format; write them with save -v7")


def _is_json(text: str) -> bool:
    """Whether a text holds only JSON objects and arrays, of which the last may be cut off."""
    decoder, index = json.JSONDecoder(parse_int=float), 0
    opening = re.compile(r"[\s,]*(?=[\[{])")
    while match := opening.match(text, index):
        try:
            index = decoder.raw_decode(text, match.end())[1]
        except json.JSONDecodeError as error:
            return error.pos >= len(text) - _CUT_TOKEN or error.msg.startswith("Unterminated string")
        except RecursionError:
            return True
    return index > 0 and not text[index:].strip(", \n")
