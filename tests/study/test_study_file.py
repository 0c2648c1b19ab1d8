"""Study files as people type them, and mistakes in them."""

import json
from contextlib import suppress

import jsonschema
import pytest
import yaml
from helpers import CONFIGS, study
from hypothesis import given, settings
from hypothesis import strategies as st

import relsim
from relsim.files.studies.study_file import load_study
from relsim.files.studies.yaml_text import dump_yaml, parse_yaml
from relsim.study.parse import parse_study

CLEAN = """\
distribution: weibull
parameters: {shape: 1.5, scale: 2}
sample_sizes: [20]
estimators:
  - mle
  - ls
replications: 100000
"""


def loaded(tmp_path, content):
    path = tmp_path / "s.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_study(path).declaration()


@pytest.mark.parametrize(
    "typed",
    [
        CLEAN.replace("100000", "1e5"),
        CLEAN.replace("100000", "100_000"),
        CLEAN.replace("[20]", "020"),
        CLEAN.upper(),
        f"```yaml\n{CLEAN}```\n",
        CLEAN.replace("sample_sizes", "Sample Sizes"),
        CLEAN.replace("sample_sizes: [20]", "designs: {type: SRS, n: 20}"),
        CLEAN.replace("{shape: 1.5, ", "{<<: {shape: 1.5, scale: 9}, "),
        CLEAN.replace("  -", "\xa0\xa0-"),
        "---\n" + CLEAN + "known:\n...\n",
        CLEAN.replace("\n", "\r\n"),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        ("# Fréchet\n" + CLEAN).encode("cp1252"),
        json.dumps(yaml.safe_load(CLEAN)),
    ],
)
def test_typed_files_equal_the_clean_one(tmp_path, typed):
    assert loaded(tmp_path, typed) == loaded(tmp_path, CLEAN)


BOMB = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 12)
)
HUNDREDS = list(range(1, 201))


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("- ls", "- mel", 6, "estimators: unknown estimator 'mel'; did you mean 'mle'?"),
        ("replications", "replicatons", 7, "did you mean 'replications'?"),
        ("weibull", "wiebull", 1, "did you mean 'weibull'?"),
        ("100000", "5\nreplications: 6", 8, "duplicate key 'replications', first given on line 7"),
        ("100000", "5\nReplications: 6", 8, "given twice"),
        ("100000", "10,000", 7, "write numbers as 0.5 or 10000"),
        ("100000", "1e11", 7, "at most 10,000,000,000"),
        ("100000", "true", 7, "must be a number"),
        ("100000", "{precision: 2}", 7, "precision: must be less than 1"),
        ("1.5", "-1", 2, "shape must be positive"),
        ("1.5", ".nan", 2, "must be a finite number"),
        ("1.5", "1e-9", 2, "too spread out"),
        ("1.5", "[1, 1]", 2, "listed twice"),
        (", scale: 2", "", 2, "also needs scale"),
        ("shape: 1.5", "shape:1.5", 2, "needs a space"),
        ("1.5, scale: 2", f"{HUNDREDS}, scale: {HUNDREDS}", 2, "limit of 10,000 cells"),
        ("[20]", "[20, 2.5]", 3, "must be a whole number, not 2.5"),
        ("[20]", "1e6", 3, "at most 100,000"),
        ("[20]", "[20", 3, "unclosed bracket"),
        ("[20]", "1", 5, "needs 2 observed lifetimes"),
        ("[20]", "20\nknown: [shape, scale]", 4, "nothing to estimate"),
        ("[20]", "20\ntimes: {start: 1, stop: 2, count: 1e6}", 4, "at most 1,000"),
        ("[20]", "20\ntimes: [0, 1]", 4, "greater than 0"),
        ("[20]", "[99999, 1e5, 99998]\ntimes: sample", 4, "over the limit of 500,000"),
        ("[20]", "20\nname: ../x", 4, "cannot name a folder"),
        ("[20]", "20\nname: ..", 4, "cannot name a folder"),
        ("[20]", "20\ndesigns:\n- {type: rss, m: 3}", 5, "'r' is missing"),
        ("[20]", "20\ndesigns:\n- {type: type2, n: 5, failures: 6}", 5, "more than n"),
        ("[20]", "20\ndesigns:\n- {type: type1, n: 5}", 5, "either time or quantile"),
        ("[20]", "20\ndesigns: {type: rss, m: 3, r: 4, variant: median}", 7, "unbalanced"),
        ("- ls", "- mle", 6, "two estimators are called 'mle'"),
        ("- ls", "- fsm", 6, "only for pareto with both parameters unknown. Methods that suit"),
        ("- ls", "- umvue", 6, "no closed form"),
        ("- ls", "- mom\nknown: scale", 6, "cannot identify shape"),
        ("- ls", "- method: ls\n    position: mean", 7, "did you mean 'positions'?"),
        ("- ls", "- {method: jackknife, of: kaplan_meier}", 6, "no parameters to correct"),
        ("- ls", "- {method: shrinkage, weight: 2}", 6, "from 0 to 1"),
        ("- ls", "- {method: bayes, prior: {shap: {shape: 1, rate: 1}}}", 6, "did you mean"),
        ("- ls", "- {method: bayes, c: 1}", 6, "add loss: linex"),
        ("- ls", '- {method: ls, label: "a\\e[2J"}', 6, "control characters"),
        ("- ls", "- {method: bootstrap, of: {method: bootstrap, of: bootstrap}}", 6, "fits"),
        ("  - ls", "\t- ls", 6, "a tab"),
        ("weibull", "!!python/object/apply:print [1]", 1, "not supported"),
        ("weibull", "[" * 500 + "]" * 500, 1, "deeper than the limit"),
        ("weibull", "&a [*a]", 1, "no anchor"),
        ("distribution", BOMB + "distribution", 6, "aliases included"),
        (CLEAN, "# nothing\n", 1, "empty"),
        (CLEAN, "- 1\n", 1, "must be a mapping"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_mistake_gets_one_message_with_its_place(cli, tmp_path, old, new, line, message):
    (tmp_path / "s.yaml").write_text(CLEAN.replace(old, new))
    outcome = cli("run", "s.yaml")
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert f"s.yaml, line {line}: " in outcome.err
    assert message in outcome.err
    assert not (tmp_path / "outputs").exists()


def test_an_oversized_file_is_refused(tmp_path):
    with pytest.raises(relsim.InputError, match="limit of 256 KB"):
        loaded(tmp_path, CLEAN + "#" * 300_000)


def test_lists_are_crossed_and_a_list_option_is_not():
    designs = [
        {"type": "rss", "m": [2, 3], "r": [4, 5]},
        {"type": "rss", "m": 3, "r": 2, "ranks": [1, 1, 3]},
        {"type": "progressive", "removals": [[0, 0, 0, 3], [3, 0]]},
    ]
    plan = parse_study(study(designs=designs, estimators="mle"))
    assert [cell.first_design.size for cell in plan.first_case] == [20, 8, 10, 12, 15, 6, 7, 5]
    assert plan.cells[6].label == "progressive removals=0*3,3"


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(CONFIGS.glob("*.yaml")), ids=lambda path: path.stem)
def test_shipped_studies_resolve_stably_and_fit_the_json_schema(cli, path):
    schema, resolved = json.loads(cli("schema").out), load_study(path).declaration()
    assert parse_study(parse_yaml(dump_yaml(resolved), "")).declaration() == resolved
    jsonschema.validate(yaml.safe_load(path.read_text(encoding="utf-8")), schema)
    jsonschema.validate(resolved, schema)
    for wrong in ({"estimators": ["mel"]}, {"sede": 1}, {"designs": [{"type": "rss", "m": 2}]}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(resolved | wrong, schema)


VOCABULARY = """
method type label of weight prior shape scale rate n m r ranks removals time quantile start stop
count quantiles precision max cdf parameters mle bayes shrinkage jackknife rss srs hybrid
progressive sample positive 1e5
"""
WORDS = st.sampled_from(VOCABULARY.split())
VALUES = st.recursive(
    WORDS
    | st.none()
    | st.booleans()
    | st.integers(-2, 30)
    | st.integers()
    | st.floats()
    | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=4),
    max_leaves=8,
)
KEYS = [*study(), "name", "known", "designs", "times", "clip", "seed", "intervals", "description"]


@settings(max_examples=600)
@given(st.sampled_from(KEYS), VALUES)
def test_any_value_gives_a_study_that_round_trips_or_a_clear_error(key, value):
    resolved = None
    with suppress(relsim.InputError):
        resolved = parse_study(study(**{key: value})).declaration()
    if resolved:
        assert parse_study(parse_yaml(dump_yaml(resolved), "")).declaration() == resolved
