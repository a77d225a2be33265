"""The terms of a propensity model."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hiddenbias._input.covariates import Coded, check_products, missingness, product_label, products

Product = tuple[Hashable, ...]


@dataclass(frozen=True)
class Terms:
    """Main effects, and products of covariates; a power is a covariate with itself."""

    main: tuple[Hashable, ...]
    products: tuple[Product, ...] = ()

    def without(self, covariate: Hashable) -> "Terms":
        return Terms(
            tuple(name for name in self.main if name != covariate),
            tuple(product for product in self.products if covariate not in product),
        )

    def names(self) -> list[str]:
        return [*map(str, self.main), *map(product_label, self.products)]

    def product_columns(self, coded: list[Coded]) -> list[Coded]:
        check_products(coded, self.products)
        return [column for product in self.products for column in products(coded, *product)]

    def columns(self, coded: list[Coded]) -> list[Coded]:
        chosen = [column for column in coded if column.source in self.main]
        return chosen + missingness(chosen) + self.product_columns(coded)


def distinct_values(column: Coded) -> int:
    return len(pd.unique(column.values[~np.isnan(column.values)]))


def continuous_names(coded: list[Coded]) -> list[Hashable]:
    return [column.source for column in coded if distinct_values(column) > 2]
