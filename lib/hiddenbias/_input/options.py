"""The arguments of ``read_table``, checked."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from hiddenbias._errors import InputError, listing, option, warn
from hiddenbias._input import arguments, columns


@dataclass(frozen=True)
class Options:
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | None = None
    table: str | None = None
    na_values: Mapping[Hashable | None, tuple[Any, ...]] = field(default_factory=dict)
    categorical: tuple[Hashable, ...] = ()
    keep_words: frozenset[str] = frozenset()

    @classmethod
    def of(cls, **given: Any) -> "Options":
        if unknown := given.keys() - cls.__dataclass_fields__.keys():
            raise InputError(f"read_table has no argument {listing(unknown)}.")
        if given.get("decimal") is not None:
            arguments.choice("decimal", given["decimal"], (".", ","))
        codes = given.get("na_values")
        by_column = codes if isinstance(codes, Mapping) else {None: codes}
        given["na_values"] = {key: tuple(columns.as_names(each)) for key, each in by_column.items()}
        given["categorical"] = tuple(columns.as_names(given.get("categorical")))
        words = columns.as_names(given.get("keep_words"))
        given["keep_words"] = frozenset(str(word).strip().casefold() for word in words)
        return cls(**given)

    @property
    def named_columns(self) -> list[Hashable]:
        return [name for name in (*self.na_values, *self.categorical) if name is not None]

    def for_table(self, data: pd.DataFrame) -> "Options":
        """With columns spelt as this table spells them."""

        def spelt(name: Hashable | None) -> Hashable | None:
            return None if name is None else columns.match(data, name)

        return replace(
            self,
            na_values={spelt(name): codes for name, codes in self.na_values.items()},
            categorical=tuple(map(spelt, self.categorical)),
        )

    def note_unused(self, used: Iterable[str], kind: str) -> None:
        for name in ("sep", "decimal", "encoding", "header", "table", "keep_words"):
            if name not in used and getattr(self, name) not in (None, frozenset()):
                warn(f"{option(name)} does not apply to {kind}, and was not used for it.")
