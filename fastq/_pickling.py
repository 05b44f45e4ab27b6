"""The format of pickles: a call of ``restore`` with a version, a name and plain data.

No class of fastq appears in a pickle, so all of them may move or change. Only this module's name and ``restore`` must
stay. docs/contributing.md says how to change what is stored.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, SupportsIndex, TypeVar, cast

import numpy as np

FORMAT = 1

_CLASSES: dict[str, type[Stored]] = {}
_NAMES: dict[type, str] = {}

Method = TypeVar("Method", bound=Callable[..., Any])
Call = tuple[str, list[Any], dict[str, Any]]


def restore(version: int, name: str, *data: Any) -> Any:
    """The object that a pickle describes."""
    if version > FORMAT or name not in _CLASSES:
        raise ValueError(f"this pickle of a {name}, in format {version}, is from a later fastq; upgrade to open it")
    return _CLASSES[name]._from_data(*data)


class Stored:
    """A class that pickles as plain data, if it is declared with ``stored_as``: a name that never changes."""

    __slots__ = ()

    def __init_subclass__(cls, stored_as: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if stored_as:
            _CLASSES[stored_as], _NAMES[cls] = cls, stored_as

    def _data(self) -> tuple[Any, ...]:
        """Built-in values, arrays, the user's own objects and other ``Stored`` ones. By default, the arguments."""
        return ()

    @classmethod
    def _from_data(cls, *data: Any) -> Any:
        return cls(*data)

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        if type(self) not in _NAMES:  # a user's subclass, whose state is its own
            return super().__reduce_ex__(protocol)
        return restore, (FORMAT, _NAMES[type(self)], *self._data())


class StoredLaw(Stored):
    """A law, which pickles as its model and the public calls that lead to it. ``recorded`` keeps them."""

    _description: str
    _origin: tuple[Stored | None, tuple[Call, ...]] = None, ()  # as left for a law that no user sees

    def _data(self) -> tuple[Any, ...]:
        return *self._origin, self._description

    @classmethod
    def _from_data(cls, *data: Any) -> Any:
        result, calls, description = data
        for name, arguments, keywords in calls:
            result = getattr(result, name)(*arguments, **keywords)
        result._description = description
        return result


def _plain(value: Any) -> Any:
    return value if value is None or type(value) in (int, float) else np.array(value)[()]


def recorded(method: Method) -> Method:
    """Make a public method, whose arguments are numbers or arrays, leave its call with the law that it returns."""

    @functools.wraps(method)
    def recording(self: Any, *arguments: Any, **keywords: Any) -> Any:
        law = method(self, *arguments, **keywords)
        model, calls = self._origin if isinstance(self, StoredLaw) else (self, ())
        call = method.__name__, [*map(_plain, arguments)], keywords and {k: _plain(v) for k, v in keywords.items()}
        law._origin = model, (*calls, call)
        return law

    return cast(Method, recording)
