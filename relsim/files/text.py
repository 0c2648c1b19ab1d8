"""Reading a file's bytes, and finding the text in them."""

import codecs
import re
import sys
from collections.abc import Callable
from pathlib import Path

from relsim.base.errors import InputError
from relsim.base.text import quote

STANDARD_INPUT = "-"
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ["cp1252", "cp1256", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030"]


def display_name(path: Path) -> str:
    return "standard input" if str(path) == STANDARD_INPUT else str(path)


def read_bytes(path: Path, limit: int) -> bytes:
    """The whole of a file, or of standard input for `-`. Nothing past the limit is read."""
    try:
        if str(path) == STANDARD_INPUT:
            content = sys.stdin.buffer.read(limit + 1)
        else:
            with path.open("rb") as file:
                content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}); check the path") from None
    if len(content) > limit:
        size = f"{limit >> 20} MB" if limit >> 20 else f"{limit >> 10} KB"
        raise InputError(f"{display_name(path)}: larger than the limit of {size}; split it")
    return content


def decode(
    content: bytes,
    name: str,
    encoding: str | None = None,
    is_expected: Callable[[str], bool] = lambda _: False,
) -> tuple[str, str | None]:
    """The text with plain line ends, and the code page if one had to be guessed.

    `is_expected` knows words that the file may well hold, which settle a guess.
    """
    guess = None
    encoding = encoding or _evident_encoding(content)
    if encoding is None:
        encoding = guess = _guess_code_page(content, is_expected)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"--encoding: unknown encoding {quote(encoding)}; try cp1252") from None
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{name}: this is not {encoding} text; save it as UTF-8")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a"), guess


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _guess_code_page(content: bytes, is_expected: Callable[[str], bool]) -> str:
    from charset_normalizer import from_bytes

    telling = b"\n".join(line for line in content[:1_000_000].splitlines() if not line.isascii())
    words = re.findall(r"[^\W\da-zA-Z]+", telling[:1_000].decode("cp1256"))
    if any(len(word) > 2 and is_expected(word) for word in words):
        return "cp1256"
    # An accent here and there is Western text. Other scripts have runs of high bytes.
    if b"\x01\x01\x01" not in bytes(byte > 127 for byte in telling):
        return "cp1252" if "\ufffd" not in content.decode("cp1252", "replace") else "latin-1"
    best = from_bytes(telling, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"
