from importlib.metadata import EntryPoint, EntryPoints

import pytest

from wearwise.spec import registry


@pytest.mark.parametrize(("name", "owner"), [("gompertz", "theirs"), ("weibull", "wearwise")])
def test_a_package_keeps_only_a_name_that_the_first_release_left_free(monkeypatch, name, owner):
    ours = registry._installed().select(group="wearwise.models")
    installed = EntryPoints([*ours, EntryPoint(name, "theirs:Model", "wearwise.models")])
    monkeypatch.setattr(registry, "_installed", lambda: installed)
    entries = registry._entries.__wrapped__("models")[name]
    assert [entry.module.split(".")[0] for entry in registry._built_in(entries) or entries] == [owner]
