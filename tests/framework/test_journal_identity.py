"""A journal knows its study by digests, which later editions of Wearwise must still arrive at."""

import json
from pathlib import Path

import attrs
import pytest

import wearwise as ww
from wearwise.run.journal import Journal
from wearwise.structures import Lifetime, Weibull

# The headers that the first release wrote: for its examples, and for studies with the keys that those leave out.
HEADERS = Path(__file__).parents[1] / "stored" / "journal-headers.jsonl"
RELEASED = [json.loads(line) for line in HEADERS.read_text("utf-8").splitlines()]


class Accepted(BaseException):
    """Ends a run once its journal is open."""


@pytest.mark.parametrize("stored", RELEASED, ids=lambda stored: stored["name"])
def test_a_released_journal_is_of_the_same_study(stored, tmp_path, monkeypatch):
    (tmp_path / "study.json").write_text(json.dumps(stored["study"]))
    (tmp_path / "journal.jsonl").write_bytes(stored["header"].encode())
    check = Journal._check_header

    def check_and_stop(journal, found):
        check(journal, found)
        raise Accepted

    monkeypatch.setattr(Journal, "_check_header", check_and_stop)
    run = ww.solve if "objectives" in stored["study"] else ww.evaluate
    with pytest.raises(Accepted):
        run(ww.load(tmp_path / "study.json"), journal=tmp_path)


def own_model(*keys):
    """A model that declares its keys in this order. Any but the shape and the scale is left at its default."""
    fields = {key: attrs.field(default=0.0) for key in keys}
    body = {
        **fields,
        "__annotations__": dict.fromkeys(keys, float),
        "survival": lambda self, time: Weibull(shape=self.shape, scale=self.scale).survival(time),
    }
    return attrs.frozen(kw_only=True)(type("Own", (Lifetime,), body))(shape=2, scale=9)


def solve(components, folder):
    study = ww.Study(
        decisions={"time": ww.Integer(1, 3)},
        system={"components": components, "blocks": {"top": {"rule": "series", "of": ["a", "b"]}}},
        problem={"kind": "reliability", "time": "=time"},
        objectives=[ww.maximize("reliability")],
    )
    ww.solve(study, journal=folder)
    return (folder / "journal.jsonl").read_text()


def test_a_journal_outlasts_reordered_and_added_keys_but_not_reordered_names(tmp_path):
    other = Weibull(shape=1, scale=5)
    written = solve({"a": own_model("shape", "scale"), "b": other}, tmp_path)
    assert solve({"a": own_model("added", "scale", "shape"), "b": other}, tmp_path) == written
    with pytest.raises(ww.InputError, match="its model differs"):
        solve({"b": other, "a": own_model("shape", "scale")}, tmp_path)
