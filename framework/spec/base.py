"""The base class of everything that a study can declare."""

from collections.abc import Iterable
from typing import ClassVar

from wearwise.spec.errors import Fault


class Spec:
    """A frozen attrs class whose fields are its keys in a study file.

    A field's annotation is its validation, its JSON Schema and, through a string in `Annotated`, its documentation:

        @attrs.frozen(kw_only=True)
        class Repair(Spec):
            cost: Annotated[NonNegative, "The cost for each component."] = 0.0

    Any field may be given as "=expression". It is then checked when a design gives it a value, and the code that
    uses the object sees only such bound copies. A trailing underscore is no part of a key (`from_`).
    """

    plugin_group: ClassVar[str | None] = None
    """The entry-point group that subclasses are registered in."""
    verbatim: ClassVar[bool] = False
    """Whether text that starts with = is only text in every field."""
    notes_nulls: ClassVar[bool] = False
    """Whether reading puts the path of each null that was written inside it into its field `nulls`."""

    def faults(self) -> Iterable[Fault]:
        """What is wrong between the fields. It is called once each of them has a valid value."""
        return ()

    def __attrs_post_init__(self) -> None:
        from wearwise.spec.reading import initialise

        initialise(self)
