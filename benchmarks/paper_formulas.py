"""The distributions of the paper benchmark: generated families, typed as papers print them.

The search is tuned on `TUNED` alone. `HELD_OUT` was fixed first, and is only ever measured.
"""

from typing import Any, NamedTuple


class Formula(NamedTuple):
    cdf: str
    truth: dict[str, float]

    @property
    def declaration(self) -> dict[str, Any]:
        """The transmuting parameter, q, lies between −1 and 1. All others are positive."""
        domains = {name: [-1, 1] if name == "q" else "positive" for name in self.truth}
        return {"cdf": self.cdf, "parameters": domains}


def _of(generator: str, baseline: str, **truth: float) -> Formula:
    return Formula(generator.replace("G", f"({baseline})"), truth)


MARSHALL_OLKIN = "G/(1 - (1 - a)*(1 - G))"
KUMARASWAMY = "1 - (1 - G^a)^b"
ALPHA_POWER = "(a^G - 1)/(a - 1)"
TRANSMUTED = "(1 + q)*G - q*G^2"
ODD_LOG_LOGISTIC = "G^a/(G^a + (1 - G)^a)"
WEIBULL_G = "1 - exp(-a*(G/(1 - G))^b)"

EXPONENTIAL = "1 - exp(-l*t)"
RAYLEIGH = "1 - exp(-l*t^2)"
LINDLEY = "1 - (1 + l*t/(l + 1))*exp(-l*t)"
WEIBULL = "1 - exp(-l*t^b)"
FRECHET = "exp(-l*t^(-b))"
LOMAX = "1 - (1 + l*t)^(-b)"
GOMPERTZ = "1 - exp(-b*(exp(l*t) - 1))"
GENERALISED_EXPONENTIAL = "(1 - exp(-l*t))^b"

TUNED = {
    "alpha power Weibull": _of(ALPHA_POWER, WEIBULL, a=2, b=1.5, l=0.5),
    "Marshall-Olkin Weibull": _of(MARSHALL_OLKIN, WEIBULL, a=2, b=1.5, l=0.5),
    "Kumaraswamy exponential": _of(KUMARASWAMY, EXPONENTIAL, a=1.5, b=2, l=0.5),
    "Burr": Formula("1 - (l/(l + t^b))^a", {"a": 2, "b": 1.5, "l": 1}),
    "modified Weibull": Formula("1 - exp(-a*t^b*exp(l*t))", {"a": 0.5, "b": 0.8, "l": 0.5}),
    "transmuted Weibull": _of(TRANSMUTED, WEIBULL, q=0.5, b=1.5, l=0.5),
    "odd log-logistic Weibull": _of(ODD_LOG_LOGISTIC, WEIBULL, a=1.5, b=1.2, l=0.5),
    "Weibull exponential": _of(WEIBULL_G, EXPONENTIAL, a=1, b=1.5, l=0.5),
    "power Lindley": Formula("1 - (1 + a*t^b/(a + 1))*exp(-a*t^b)", {"a": 0.5, "b": 1.5}),
    "Marshall-Olkin exponential": _of(MARSHALL_OLKIN, EXPONENTIAL, a=2, l=0.5),
    "transmuted Rayleigh": _of(TRANSMUTED, RAYLEIGH, q=0.5, l=0.5),
}
HELD_OUT = {
    "Marshall-Olkin Fréchet": _of(MARSHALL_OLKIN, FRECHET, a=2, b=3, l=1),
    "Marshall-Olkin Gompertz": _of(MARSHALL_OLKIN, GOMPERTZ, a=2, b=0.5, l=0.8),
    "Kumaraswamy Lindley": _of(KUMARASWAMY, LINDLEY, a=2, b=1.5, l=1),
    "alpha power Lomax": _of(ALPHA_POWER, LOMAX, a=3, b=4, l=0.5),
    "transmuted generalised exponential": _of(
        TRANSMUTED, GENERALISED_EXPONENTIAL, q=-0.4, b=2, l=1
    ),
    "odd log-logistic Fréchet": _of(ODD_LOG_LOGISTIC, FRECHET, a=1.5, b=2, l=1),
    "Weibull Rayleigh": _of(WEIBULL_G, RAYLEIGH, a=0.8, b=0.7, l=0.5),
    "alpha power exponential": _of(ALPHA_POWER, EXPONENTIAL, a=3, l=0.5),
    "odd log-logistic Lindley": _of(ODD_LOG_LOGISTIC, LINDLEY, a=1.5, l=1),
}
