"""The built-in families, and reading a study file's `distribution`."""

from collections.abc import Mapping
from typing import Any

from relsim.base.text import match
from relsim.distributions.burr import Burr12
from relsim.distributions.exponential import Exponential, Rayleigh
from relsim.distributions.family import Family
from relsim.distributions.frechet import Frechet
from relsim.distributions.gamma import Gamma
from relsim.distributions.loglogistic import Loglogistic
from relsim.distributions.lognormal import Lognormal
from relsim.distributions.lomax import Lomax
from relsim.distributions.pareto import Pareto
from relsim.distributions.weibull import Weibull

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        Weibull(),
        Frechet(),
        Pareto(),
        Burr12(),
        Exponential(),
        Rayleigh(),
        Lognormal(),
        Loglogistic(),
        Gamma(),
        Lomax(),
    )
}


def parse_family(given: Any) -> Family:
    """A family from its name, or from the mapping that declares a formula."""
    if isinstance(given, Mapping):
        from relsim.distributions.formula import FormulaFamily, FormulaSpec  # loads SymPy

        return FormulaFamily(FormulaSpec.parse(given))
    aliases = {alias: name for name, family in FAMILIES.items() for alias in family.aliases}
    return FAMILIES[match(given, FAMILIES, "distribution", aliases)]
