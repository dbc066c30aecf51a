"""Decoding a text file, in blocks of whole lines."""

import codecs
import gzip
import io
import re
from collections.abc import Iterator
from pathlib import Path

from neurofast.io._common.errors import option

BLOCK_SIZE = 1 << 18
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Bytes that are not UTF-8 arrive as surrogates, and are taken for Western Windows text.
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


class TextFile:
    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path, self.encoding = path, encoding
        self.guessed_encoding = False

    def blocks(self) -> Iterator[str]:
        """The text in pieces that end in a newline, outside quotes."""
        with open(self.path, "rb") as raw:
            binary = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            encoding = _marked_encoding(binary.peek(4096)[:4096]) or self.encoding
            errors = "strict" if self.encoding else "surrogateescape"
            file = io.TextIOWrapper(binary, encoding or "utf-8", errors)
            try:
                while text := file.read(BLOCK_SIZE):
                    text += file.readline()
                    if '"' in text and text.count('"') % 2:
                        text += _rest_of_quote(file)
                    yield self._cleaned(text if text.endswith("\n") else text + "\n")
            except UnicodeError as error:
                raise ValueError(
                    f"The text is not valid {encoding} ({error}); set {option('encoding')}."
                ) from error

    def read(self) -> str:
        return "".join(self.blocks())

    def _cleaned(self, text: str) -> str:
        if text.isascii():
            return text.replace("\x1a", "")  # ends a DOS file
        if re.search("[\udc80-\udcff]", text):
            self.guessed_encoding = True
            text = text.translate(_WESTERN)
        return text.replace("\ufeff", "").replace("\x1a", "")


def _rest_of_quote(file: io.TextIOWrapper) -> str:
    rest = ""
    for _ in range(100):
        rest += file.readline()
        if rest.count('"') % 2:
            break
    return rest


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for zeros, letters, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > 0.7 * len(zeros) and not _controls(letters):
            return encoding
    if _controls(head) > max(2, len(head) // 25):
        raise ValueError(
            "This is not text, nor a binary format that is known here. "
            "Export the data as CSV, NPZ, MAT or NWB."
        )
    return None


def _controls(data: bytes) -> int:
    return len(re.findall(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]", data))
