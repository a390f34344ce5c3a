"""A base for the objects that describe mathematics."""

from __future__ import annotations

from functools import cached_property
from typing import Any, TypeVar

T = TypeVar("T", bound="Immutable")


class Immutable:
    """Compared and hashed by `_key`, so that equal problems share all cached work."""

    @property
    def _key(self) -> tuple[Any, ...]:
        raise NotImplementedError

    def _set(self, **attributes: Any) -> None:
        self.__dict__.update(attributes)

    def _with(self: T, **changes: Any) -> T:
        """A copy with some attributes changed."""
        copy = object.__new__(type(self))
        copy._set(**(self.__getstate__() | changes))
        return copy

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A {type(self).__name__} cannot be changed. Make a new one.")

    @cached_property
    def _hash(self) -> int:
        return hash(self._key)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self is other or (type(other) is type(self) and self._key == other._key)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what is cached: hashes, above all, differ between processes."""
        kind = type(self)
        return {
            name: value
            for name, value in self.__dict__.items()
            if not isinstance(getattr(kind, name, None), cached_property)
        }
