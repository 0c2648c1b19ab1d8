"""The typed records of a fit, and their public form."""

import json

import numpy as np
import pytest
from helpers import ROOT

import relsim
from relsim.files.results.saved import read_results
from relsim.fitting.publishing import from_results, to_results
from relsim.fitting.records import FitStatus, Statistic

LIVES = 100 * np.random.default_rng(3).weibull(1.8, 24)
GROUPS = {"time": LIVES, "lot": ["a", "b"] * 12}
FITS = {
    "families": (LIVES, "weibull,lomax", {"method": "mle,kaplan_meier"}),
    "no failures": ({"time": LIVES, "status": [0] * 24}, "exponential,weibull", {}),
    "stress": (GROUPS, "weibull", {"group": "lot", "shared": "shape", "stress": "a"}),
    "modes": (GROUPS, "weibull", {"modes": "lot", "known": {"shape": 2}}),
}


@pytest.mark.parametrize("name", FITS)
def test_results_are_read_back_whole_and_in_order(name):
    data, dist, options = FITS[name]
    results = relsim.fit(data, dist, bootstrap=0, **options)
    again = to_results(from_results(results))
    assert json.dumps(again.to_dict()) == json.dumps(results.to_dict())


def test_keys_keep_their_released_order():
    stored = read_results(ROOT / "tests" / "stored" / "0.1.0" / "fit")
    before, now = stored.fits[0], relsim.fit(LIVES, "weibull", bootstrap=0).fits[0]
    assert [key for key in now if key in before] == list(before)
    assert list(now["parameters"]["shape"]) == list(before["parameters"]["shape"])
    for key in ("reliability", "quantiles"):
        assert list(now[key][0]) == list(before[key][0])


def test_the_first_release_is_read_with_defaults_for_later_keys():
    stored = read_results(ROOT / "tests" / "stored" / "0.1.0" / "fit")
    fit = from_results(stored).fits[0]
    assert (fit.status, fit.sided, fit.group, fit.gof_p) == (FitStatus.OK, "two", None, None)
    assert str(fit.gof[Statistic.AD].note) == stored.fits[0]["gof"]["ad"]["note"]


def test_a_missing_key_is_not_taken_for_a_default():
    results = relsim.fit(LIVES, "weibull", bootstrap=0)
    del results.fits[0]["status"]
    with pytest.raises(KeyError, match="status"):
        from_results(results)
