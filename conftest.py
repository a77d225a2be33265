"""What the docstrings' examples may use without defining it."""

from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest

import hiddenbias as hb

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _example_names(request, doctest_namespace):
    if isinstance(request.node, pytest.DoctestItem):
        data = Path(__file__).parent / "data/examples"
        doctest_namespace.update(
            hb=hb,
            np=np,
            pd=pd,
            study=hb.read_table(data / "simulated_study.csv"),
            validation=hb.read_table(data / "simulated_validation.csv"),
            folder=request.getfixturevalue("tmp_path"),
        )
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
