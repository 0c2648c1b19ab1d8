"""Reading a column that says which units failed."""

import re

import numpy as np

from relsim.base.errors import InputError
from relsim.base.text import fold, join, quote
from relsim.files.cells import Cell
from relsim.files.numbers import plain_number
from relsim.files.table import Column, UserTable
from relsim.numerics.arrays import Array

_YES = frozenset({"1", "yes", "y", "true", "t", "نعم"})
_NO = frozenset({"0", "no", "n", "false", "لا"})
_FAILED = frozenset({"f", "failure", "failed", "fail", "فشل"})
_CENSORED = frozenset({"s", "c", "suspended", "suspension", "censored", "rightcensored", "مراقب"})
_LEGEND_WORDS = {True: "fail|event|dead|death", False: "cens|susp|alive|surv|run"}


def _code(cell: Cell) -> str:
    """`1`, `1.0` and `١` are one code, as are `Failure` and `FAILURE`."""
    if not isinstance(cell, str):
        return f"{cell:g}"
    number = plain_number(cell, ".") or plain_number(cell, ",")
    return f"{float(number):g}" if number else fold(cell)


def looks_like_status(column: Column) -> bool:
    codes = set(map(_code, column.cells[:200])) - {""}
    return bool(codes) and (codes <= _YES | _NO | _FAILED | _CENSORED or codes == {"1", "2"})


def says_who_failed(column: Column) -> bool:
    """Whether it holds words such as F and S, which mean the same under any heading."""
    codes = set(map(_code, column.cells[:200]))
    return codes <= _FAILED | _CENSORED and bool(codes & _FAILED) and bool(codes & _CENSORED)


def _code_in_heading(heading: str) -> str | None:
    """The failure code that a heading such as `Status (0 = dead)` or `(censored=1)` gives."""
    for is_failure, words in _LEGEND_WORDS.items():
        legend = rf"(?i)\b([01])\s*[=:]\s*(?:{words})|(?:{words})\w*\s*=\s*([01])\b"
        if found := re.search(legend, heading[:200]):
            return "1" if ((found[1] or found[2]) == "1") == is_failure else "0"
    return None


def read_failed(table: UserTable, column: Column, reverse: bool, failure_code: str | None) -> Array:
    """True for a failure. `reverse` is for a column in which yes means censored."""
    codes = {cell: _code(cell) for cell in set(column.cells)}
    present = set(codes.values()) - {""}
    if failure_code is not None:
        meanings = {code: code == _code(failure_code) for code in present}
        if not any(meanings.values()):
            raise InputError(
                f"{table.name}: --failure-code {quote(failure_code)} is not in column "
                f"{column.title}, which has {join(sorted(present)[:10])}"
            )
    elif (code := _code_in_heading(column.heading)) not in (None, "0" if reverse else "1"):
        raise InputError(
            f"{table.name}: the heading {column.title} reverses the usual codes; "
            f"confirm it with --failure-code {code}"
        )
    else:
        meanings = dict.fromkeys(_YES, not reverse) | dict.fromkeys(_NO, reverse)
        meanings |= dict.fromkeys(_FAILED, True) | dict.fromkeys(_CENSORED, False)
        if "t" in present:  # beside T, F is "false"
            meanings["f"] = reverse
    value = {cell: meanings.get(code, -1) for cell, code in codes.items()}
    failed = np.fromiter(map(value.__getitem__, column.cells), np.int8, len(column.cells))
    table.require(
        failed >= 0,
        column,
        "is no known status; use 1 and 0, or say which code is a failure with --failure-code",
    )
    table.notes.append(
        f"In column {column.title}, "
        + join(
            f"{join(found[:5], 'or')} is {meaning}"
            for wanted, meaning in ((True, "a failure"), (False, "censored"))
            if (found := sorted(code for code in present if meanings[code] == wanted))
        )
        + "."
    )
    return failed.astype(bool)
