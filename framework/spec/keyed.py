"""What reading and the registry need to know of a spec. `Spec`, which reads itself when it is made, stands on them."""

from collections.abc import Iterable, Mapping
from typing import ClassVar

from wearwise.spec.errors import Fault
from wearwise.spec.memo import Memoised


class Keyed(Memoised):
    """An object whose attrs fields are keys of a study file. Derive from `Spec`, never from this class."""

    plugin_group: ClassVar[str | None] = None
    """The entry-point group that subclasses are registered in."""
    verbatim: ClassVar[bool] = False
    """Whether text that starts with = is only text in every field."""
    notes_nulls: ClassVar[bool] = False
    """Whether reading puts the path of each null that was written inside it into its field `nulls`."""
    misplaced_keys: ClassVar[Mapping[str, str]] = {}
    """For each key that it lacks but may be expected to have, where that belongs."""

    def faults(self) -> Iterable[Fault]:
        """What is wrong between the fields. It is called once each of them has a valid value."""
        return ()

    @classmethod
    def _check_annotations(cls) -> None:
        """Raise an exception if a field's annotation cannot be read as a key."""
        raise NotImplementedError
