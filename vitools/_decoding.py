"""The bytes, text and numbers of a data file, however it was saved."""

import bz2
import codecs
import gzip
import math
import zlib
from pathlib import Path


def read_bytes(file: Path) -> bytes:
    """The contents, without gzip's or bzip2's compression. They are read once, as from a pipe."""
    data = file.read_bytes()
    try:
        if data.startswith(b"\x1f\x8b"):
            return gzip.decompress(data)
        return bz2.decompress(data) if data.startswith(b"BZh") else data
    except (EOFError, OSError, ValueError, zlib.error) as error:
        raise ValueError(f"this compressed file is damaged ({error})") from error


def decode(data: bytes) -> str:
    """The text, whatever its encoding and line ends."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = data.decode("utf-32", "replace")
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    elif b"\0" in data[:2]:
        text = data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", "replace")
    else:
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = data.decode("latin-1")
    # DOS ends a file with Ctrl-Z.
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\x1a", "")


def to_float(text: str) -> float:
    """The number, which may have Fortran's exponent, or NaN if the text is none."""
    try:
        return math.nan if "_" in text else float(text.lower().replace("d", "e"))
    except ValueError:
        return math.nan
