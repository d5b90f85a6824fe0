"""Records: named fields that travel together, through a port, a queue or a RAM.

A record's class gives the names, which mypy checks. An instance holds signals or, as a *layout*, their `Field`s:

    class Request(Record):
        failed: Signal
        column: Signal

    layout = Request(failed=Field(), column=Field(8))

A field may also hold a list, or another record. `Module.pack` puts the first field lowest.
"""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar, Self, TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass(frozen=True)
class Field:
    """The shape of a signal. Without a width it is a bool.

    A `strobe` is a bit that says that something happens. A reset clears every delay line that carries one.
    """

    width: int | None = None
    signed: bool = False
    _: KW_ONLY
    strobe: bool = field(default=False, compare=False, repr=False)

    def __len__(self) -> int:
        return self.width or 1


@dataclass_transform(kw_only_default=True)
class Record:
    """The base of all records."""

    field_names: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        inherited = (name for base in cls.__bases__ for name in getattr(base, "field_names", ()))
        cls.field_names = tuple(dict.fromkeys([*inherited, *inspect.get_annotations(cls)]))

    def __init__(self, **fields: Any) -> None:
        if fields.keys() != set(self.field_names):
            raise TypeError(f"{type(self).__name__} has the fields {self.field_names}, but is given {tuple(fields)}")
        vars(self).update((name, fields[name]) for name in self.field_names)

    @classmethod
    def holding(cls, fields: dict[str, Any]) -> Self:
        """With these fields, unchecked: for code that works on any record."""
        record = object.__new__(cls)
        vars(record).update(fields)
        return record

    @classmethod
    def within(cls, whole: "Record") -> Self:
        """These fields of a record that has more."""
        return cls.holding({name: getattr(whole, name) for name in cls.field_names})


def _inner_name(outer: str, name: str) -> str:
    return f"{outer}_{name}" if outer else name


def leaves(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Each signal or field of a record or list, with a flat name such as `plan_row` or `lane3`. None is left out."""
    if isinstance(value, Record):
        for key, item in vars(value).items():
            yield from leaves(item, _inner_name(name, key))
    elif isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield from leaves(item, f"{name}{index}")
    elif value is not None:
        yield name, value


def mapped(value: T, function: Callable[[str, Any], Any], name: str = "") -> T:
    """The same structure, with `function(flat_name, leaf)` in place of each leaf."""
    if isinstance(value, Record):
        fields = {key: mapped(item, function, _inner_name(name, key)) for key, item in vars(value).items()}
        return value.holding(fields)
    if isinstance(value, list | tuple):
        return type(value)(mapped(item, function, f"{name}{index}") for index, item in enumerate(value))
    return value if value is None else function(name, value)


def width_of(value: Any) -> int:
    """Bits of a record or layout, when it is packed into a word."""
    return sum(len(leaf) for _, leaf in leaves(value))
