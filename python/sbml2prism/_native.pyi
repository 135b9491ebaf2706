from collections.abc import Sequence
from typing import Any, final

__version__: str

class Error(ValueError):
    results: Sequence[Any]

@final
class Model:
    def __new__(cls, path: str, content: bytes | None, flags: Sequence[str]) -> Model: ...
    def describe(self, flags: Sequence[str]) -> tuple[str, str]: ...
    def analyse(
        self, flags: Sequence[str], times: Sequence[float] | None
    ) -> tuple[str, list[str]]: ...
    def chain(self, flags: Sequence[str]) -> dict[str, Any]: ...

@final
class Likelihood:
    def __new__(
        cls,
        ids: Sequence[str],
        conditions: Sequence[str],
        detection: Sequence[float | str],
        table: bytes,
    ) -> Likelihood: ...
    def at(
        self, model: Model, flags: Sequence[str], gradient: Sequence[str], proves: bool
    ) -> str: ...

def command(arguments: Sequence[str]) -> int: ...
