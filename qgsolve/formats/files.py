"""The one place where files are opened and decoded."""

import codecs
import io
import re

from qgsolve.errors import InputError
from qgsolve.formats.limits import MAX_FILE_BYTES

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)  # a pipe or a device does not tell its size
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {(error.strerror or str(error)).lower()}") from None
    except ValueError as error:
        raise InputError(f"{path!r} is not a file name: {error}") from None
    check_size(len(content), path)
    return content


def unpacked(content: bytes, path: str) -> bytes:
    """The content decides whether it is gzipped, since browsers unpack a download and keep its name."""
    if not content.startswith(b"\x1f\x8b"):
        return content
    import gzip
    import zlib

    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path}: this gzip file is damaged or truncated") from None
    check_size(len(content), f"{path}, unpacked")
    return content


def check_size(size: int, name: str) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"{name}: the file is larger than the limit of {MAX_FILE_BYTES // 1_000_000} MB")


def decode(content: str | bytes, name: str) -> str:
    """The text without a byte-order mark, and with every line ending in a line feed alone."""
    check_size(len(content), name)
    text = content if isinstance(content, str) else _decode_bytes(content, name)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # DOS editors end a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _decode_bytes(content: bytes, name: str) -> str:
    encoding = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:2]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{name}: this is not a text file, or its {encoding.upper()} text is damaged") from None
    # Byte by byte, so that one Windows character pasted into UTF-8 text does not garble the rest.
    return re.sub("[\udc80-\udcff]+", _as_windows, content.decode(errors="surrogateescape"))


def _as_windows(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")
