"""Whether many reviews are under way at once, so that what is only news should wait for them."""

import contextlib
from collections.abc import Iterator

_MANY = 50


class Rush:
    def __init__(self) -> None:
        self._reviews = 0

    @property
    def is_on(self) -> bool:
        return self._reviews > _MANY

    @contextlib.contextmanager
    def of_review(self) -> Iterator[None]:
        self._reviews += 1
        try:
            yield
        finally:
            self._reviews -= 1
