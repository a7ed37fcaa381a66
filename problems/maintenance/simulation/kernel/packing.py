"""Named arrays that lie together in one block of memory, for both Python and compiled code.

In either, `block.units[3].wear` is a field of a record in the section `units`. The block starts with the offset of
each section, so a copy of its bytes is a complete copy. Compiled code passes it as one pointer, which makes calls cheap
and compiling several times as quick as with a tuple of arrays.
"""

import operator
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import imputils
from numba.core.typing import templates
from numba.extending import intrinsic, lower_builtin, lower_getattr_generic, models, register_model
from numpy.typing import NDArray

_WORD = 8  # bytes; every field and every element has this size


class Section(NamedTuple):
    """An array of records or numbers. One that is `single` is its only record."""

    dtype: np.dtype[Any]
    single: bool = False


class Block:
    """A block as Python sees it: each section is an attribute, which is a view of `memory`."""

    def __init__(self, sections: Mapping[str, Section], memory: NDArray[np.int64]) -> None:
        self.sections, self.memory = sections, memory

    @staticmethod
    def of(sections: Mapping[str, Section], **arrays: NDArray[Any]) -> "Block":
        """A block that holds a copy of an array for each section."""
        words = [np.asarray(arrays[name], section.dtype).view(np.int64) for name, section in sections.items()]
        offsets = np.cumsum([len(words) + 1, *map(len, words)])
        return Block(sections, np.concatenate([offsets, *words]))

    def copy(self) -> "Block":
        return Block(self.sections, self.memory.copy())

    def __getattr__(self, name: str) -> Any:
        if name == "sections" or name not in self.sections:  # it has no sections yet while it is unpickled
            raise AttributeError(name)
        place, section = list(self.sections).index(name), self.sections[name]
        array = self.memory[self.memory[place] : self.memory[place + 1]].view(section.dtype)
        return array[0] if section.single else array


class _BlockType(types.Type):  # type: ignore[misc]
    """To numba, a block is the address of its memory. `block.extended` is a constant, known when compiling."""

    def __init__(self, name: str, sections: Mapping[str, Section], extended: bool) -> None:
        self.sections, self.extended = dict(sections), extended
        super().__init__(f"Block({name}, extended={extended})")


class _RecordsType(types.Type):  # type: ignore[misc]
    """To numba, a section of records is the address of its first."""

    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(f"Records({record})")


register_model(_BlockType)(models.OpaqueModel)
register_model(_RecordsType)(models.OpaqueModel)


def _section_type(section: Section) -> Any:
    element = from_dtype(section.dtype)
    if section.dtype.names is None:
        return types.CPointer(element)
    return element if section.single else _RecordsType(element)


@templates.infer_getattr
class _SectionTyping(templates.AttributeTemplate):  # type: ignore[misc]
    """Tells numba the type of `block.section`."""

    key = _BlockType

    def generic_resolve(self, block: _BlockType, name: str) -> Any:
        if name == "extended":
            return types.boolean
        return _section_type(block.sections[name]) if name in block.sections else None


@lower_getattr_generic(_BlockType)  # type: ignore[untyped-decorator]
def _section(context: Any, builder: Any, block: _BlockType, address: Any, name: str) -> Any:
    if name == "extended":
        return context.get_constant(types.boolean, block.extended)
    word = ir.IntType(8 * _WORD)
    words = builder.bitcast(address, word.as_pointer())
    offset = builder.load(builder.gep(words, [word(list(block.sections).index(name))]))
    offset.set_metadata("invariant.load", builder.module.add_metadata([]))  # so that it is read once, not at each use
    section = _section_type(block.sections[name])
    start = builder.bitcast(builder.gep(words, [offset]), context.get_value_type(section))
    return imputils.impl_ret_untracked(context, builder, section, start)


@templates.infer_global(operator.getitem)
class _RecordTyping(templates.AbstractTemplate):  # type: ignore[misc]
    """Tells numba the type of `records[index]`."""

    def generic(self, arguments: Any, keywords: Any) -> Any:
        records, index = arguments
        if isinstance(records, _RecordsType) and isinstance(index, types.Integer):
            return records.record(records, types.int64)
        return None


@lower_builtin(operator.getitem, _RecordsType, types.Integer)  # type: ignore[untyped-decorator]
def _record(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, index = arguments
    return builder.gep(builder.bitcast(address, context.get_value_type(signature.return_type)), [index])


def opener(name: str, sections: Mapping[str, Section]) -> Any:
    """The compiled function that takes the `memory` of a block with these sections, and returns the block.

    Its second argument is None, or else anything to make the block `extended`.
    """

    def open_block(typing: Any, memory: Any, extended: Any) -> Any:
        block = _BlockType(name, sections, extended != types.none)

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            data = context.make_array(memory)(context, builder, arguments[0]).data
            return builder.bitcast(data, context.get_value_type(block))

        return block(memory, extended), emit

    return intrinsic(open_block)
