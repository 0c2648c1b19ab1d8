"""The generator reaches every part in the registries, and makes an example that relsim accepts."""

from random import Random

import generator
import parts
import pytest

import relsim
from relsim.designs.registry import DESIGNS
from relsim.distributions.registry import NAMES
from relsim.intervals.registry import KINDS
from relsim.measures.registry import MEASURES
from relsim.targets.registry import TARGETS


def parts_of(study):
    keys = study.keys
    yield from (("family", population.name) for population in study.populations)
    yield from (("design", design["type"]) for design in study.designs)
    yield from (("method", estimator["method"]) for estimator in keys["estimators"])
    yield from (("measure", name) for name in keys.get("measures", ()))
    yield from (("kind", name) for name in keys.get("intervals", {}).get("kinds", ()))
    for target in keys.get("targets", ()):
        yield "target", target.get("type") or next(key for key in target if key in TARGETS)


@pytest.mark.slow
def test_every_part_is_in_some_accepted_study():
    relsim.estimator(parts.time_on_test)
    registries = {"family": NAMES, "design": DESIGNS, "method": parts.BUILT_IN}
    registries |= {"measure": MEASURES, "kind": KINDS, "target": TARGETS}
    missing = {(role, name) for role, names in registries.items() for name in names}
    # A rare family with few suitable designs and methods can miss the first thousand.
    for number in range(20_000):
        if missing and not generator.is_fit(number):
            study = generator.study(number)
            if missing & set(parts_of(study)) and not generator.refusal(study.keys):
                missing -= set(parts_of(study))
    assert not missing


def test_a_required_option_without_an_example_is_named():
    with pytest.raises(LookupError, match="needs `failures`"):
        parts.options(Random(1), DESIGNS["type2"], {"n": 12})
