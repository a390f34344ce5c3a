"""Base classes for the immutable objects of the mathematics, and for their public wrappers."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Generic, Self, TypeVar

T = TypeVar("T")
F = TypeVar("F", bound="Wrapper[Any]")


class Immutable:
    """Compared and hashed by `key`, so that equal problems share all cached work."""

    @property
    def key(self) -> tuple[object, ...]:
        raise NotImplementedError

    def _set(self, **attributes: object) -> None:
        vars(self).update(attributes)

    def changed(self, **changes: object) -> Self:
        """A copy with some attributes changed."""
        copy = object.__new__(type(self))
        vars(copy).update(self.__getstate__() | changes)
        return copy

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A {type(self).__name__} cannot be changed. Make a new one.")

    @cached_property
    def _hash(self) -> int:
        return hash(self.key)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if self is other or type(other) is not type(self):
            return self is other
        if self.equality_token is not other.equality_token and self.key == other.key:
            self._set(equality_token=other.equality_token)
        return self.equality_token is other.equality_token

    @cached_property
    def equality_token(self) -> object:
        """Shared with an object that was found equal, since large keys are slow to compare."""
        return object()

    def __getstate__(self) -> dict[str, object]:
        """Leave out what is cached: hashes, above all, differ between processes."""
        kind = type(self)
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(kind, name, None), cached_property)
        }


class Wrapper(Generic[T]):
    """The public wrapper of an internal object. Whatever it shows must keep working.

    The package itself passes the internal objects: `inner` unwraps one, and `wrap` wraps it.
    """

    _inner: T

    def __init__(self, inner: T) -> None:
        vars(self)["_inner"] = inner

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A {type(self).__name__} cannot be changed. Make a new one.")

    def __hash__(self) -> int:
        return hash(self._inner)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Wrapper) and self._inner == inner(other)


def inner(outer: Wrapper[T]) -> T:
    return vars(outer)["_inner"]


def wrap(kind: type[F], inside: object) -> F:
    outer = object.__new__(kind)
    Wrapper.__init__(outer, inside)
    return outer
