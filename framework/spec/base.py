"""The base class of everything that a study can declare."""

from wearwise.spec.keyed import Keyed
from wearwise.spec.reading import initialise, keys


class Spec(Keyed):
    """A frozen attrs class whose fields are its keys in a study file.

    A field's annotation is its validation, its JSON Schema and, through a string in `Annotated`, its documentation.
    A trailing underscore is no part of a key (`from_`). To check the fields against each other, give `faults`.

    Any field may be given as "=expression". It is then checked when a design gives it a value, and the code that
    uses the object sees only such bound copies.

    Examples
    --------
    >>> import attrs
    >>> from typing import Annotated
    >>> from wearwise.plugins import NonNegative
    >>> @attrs.frozen(kw_only=True)
    ... class Repair(Spec):
    ...     cost: Annotated[NonNegative, "The cost for each component."] = 0.0
    >>> Repair(cost=5)
    Repair(cost=5.0)
    >>> Repair(cost=-5)
    Traceback (most recent call last):
    wearwise.spec.errors.InputError: cost: expected a number of at least 0, got -5
    """

    def __attrs_post_init__(self) -> None:
        initialise(self)

    @classmethod
    def _check_annotations(cls) -> None:
        keys(cls)
