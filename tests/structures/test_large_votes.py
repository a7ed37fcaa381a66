"""Votes among very many members."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wearwise as ww
from wearwise.structures.diagrams import stages


def vote(tmp_path, k, **counts):
    components = {name: {"model": "exponential", "rate": 0.1, "count": count} for name, count in counts.items()}
    system = {"components": components, "blocks": {"vote": {"rule": "k-of-n", "k": k, "of": list(counts)}}}
    (file := tmp_path / "vote.json").write_text(
        json.dumps({"system": system, "problem": {"kind": "reliability", "time": 7}})
    )
    return ww.load(file)


@settings(max_examples=25)
@given(st.integers(60, 190), st.lists(st.sampled_from([0, 1e-3, 0.3, 1]), min_size=3, max_size=3).filter(any))
def test_the_closed_form_for_copies_agrees_with_counting(k, weights):
    stage, values = stages.Vote(k, [(2.0, 1.0, 0.0)] * 250), [0.0, 0.25, 1.0]
    chances = [weight / sum(weights) for weight in weights]
    copies, separate = [chances] * 250, [list(chances) for _ in range(250)]
    assert stage._binomial(copies) and not stage._binomial(separate)
    assert stage.output(copies) == pytest.approx(stage.output(separate), rel=1e-9, abs=1e-250)
    np.testing.assert_allclose(stage.slopes(copies, values), stage.slopes(separate, values), rtol=1e-9, atol=1e-250)


def test_a_vote_among_very_many_copies_has_the_mean_of_its_order_statistic(tmp_path):
    mttf = ww.evaluate(vote(tmp_path, 10_000, pump=20_000)).best.metrics["mttf"]
    assert mttf == pytest.approx(math.fsum(10 / working for working in range(10_000, 20_001)), rel=1e-7)


def test_a_vote_that_is_too_large_to_count_is_refused_with_its_size(tmp_path, monkeypatch):
    monkeypatch.setattr(stages, "MOST_VOTE_STEPS", 1000)
    with pytest.raises(ww.InputError, match="a vote of 50 among 100 members"):
        ww.evaluate(vote(tmp_path, 50, pump=50, spare=50))


def test_importances_that_would_fill_the_memory_are_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(stages, "MOST_VOTE_COUNTS", 100)
    best = ww.evaluate(vote(tmp_path, 10, pump=10, spare=10)).best
    assert "too large to rank" in best.summary and not best.tables


@pytest.mark.parametrize("k", [1, 20_000])
def test_very_many_copies_in_parallel_or_series_have_the_closed_form(tmp_path, k):
    count = 20_000
    metrics = ww.evaluate(vote(tmp_path, k, unit=count)).best.metrics
    harmonic = math.fsum(1 / n for n in range(k, count + 1))
    assert metrics["mttf"] == pytest.approx(10 * harmonic, rel=1e-8)
