"""Results that Prefect hands on unopened."""

from typing import Generic, TypeVar

T = TypeVar("T")


class Opaque(Generic[T]):
    """Prefect walks through dataclasses and collections in search of futures, and may copy them."""

    def __init__(self, value: T) -> None:
        self.value = value
