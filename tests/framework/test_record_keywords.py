"""The keywords of `fit` and `advise`."""

import inspect

import attrs
import pytest

import wearwise as ww
from wearwise.records.tables.dialect import Dialect


@pytest.mark.parametrize("function", [ww.fit, ww.advise])
def test_every_keyword_is_in_the_signature_and_the_docstring(function):
    named = {name for name, each in inspect.signature(function).parameters.items() if each.kind != each.VAR_KEYWORD}
    assert named >= attrs.fields_dict(Dialect).keys()
    assert [name for name in named if f"\n{name} : " not in inspect.getdoc(function)] == []


@pytest.mark.parametrize("function", [ww.fit, ww.advise])
def test_a_misspelt_keyword_is_refused_with_the_nearest(function):
    with pytest.raises(TypeError, match=r"time_units.*time_unit\b"):
        function("first", "second", time_units="hour")
