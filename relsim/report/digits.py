"""Printing numbers with the digits that they deserve."""

import math

MISSING = "n/a"


def short(value: float | None, digits: int = 4) -> str:
    if value is None:
        return MISSING
    if 10**digits <= abs(value) < 1e7:
        return f"{value:.0f}"
    return f"{value:.{digits}g}"


def ratio(value: float | None) -> str:
    """`1.002` or `1.34`: digits enough to show how far it is from 1."""
    if value is None:
        return MISSING
    away = abs(value - 1)
    return f"{value:.3f}" if 0 < away < 0.1 else f"{value:.2f}" if value < 100 else short(value, 3)


def distinct(values: list[float | None], digits: int = 3) -> list[str]:
    """With enough digits that different values read differently."""
    for more in range(digits, 18):
        texts = [short(value, more) for value in values]
        if len(set(texts)) == len(set(values)):
            break
    return texts


def with_error(value: float | None, mcse: float | None) -> str:
    """`0.0128(2)`: rounded at the first digit of the standard error, which is in the brackets."""
    if value is None or not mcse or mcse < 1e-8 * abs(value):
        return short(value)
    error, _, exponent = f"{mcse:.0e}".partition("e")
    place = int(exponent)
    if -7 <= place <= 0:
        return f"{value:z.{-place}f}({error})"
    # With a single digit, `1(1)e+03` is harder to read than `1000(1000)`.
    if 0 < place <= 4 and abs(value) < 9.5 * 10**place:
        return f"{round(value, -place):z.0f}({error}{'0' * place})"
    power = max(math.floor(math.log10(abs(value))) if value else place, place)
    return f"{value / 10.0**power:z.{power - place}f}({error})e{power:+03d}"


def digits_for(estimate: float | None, lower: float | None, upper: float | None) -> int:
    """Four, or more if the interval is so narrow that its ends would read alike."""
    if not estimate or lower is None or upper is None or upper <= lower:
        return 4
    size = min(abs(estimate), max(abs(lower), abs(upper)))
    return min(15, 2 + math.ceil(math.log10(max(size / (upper - lower), 100))))
