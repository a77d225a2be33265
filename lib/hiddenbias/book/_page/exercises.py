"""Check a reader's answer to a numeric exercise."""

import pandas as pd

from hiddenbias.book._page.ledger import rounds_to
from hiddenbias.book._sources import data_file


def self_check(exercise: str, answer: float | None) -> None:
    """Say whether ``answer`` is right. A wrong one raises, so a wrong solution fails the build."""
    expected = pd.read_csv(data_file("exercises.csv"), dtype=str, index_col="exercise")["answer"][
        exercise
    ]
    if answer is None:
        print("No answer yet.")
    elif rounds_to(float(answer), expected):
        print(f"Correct: {expected}.")
    else:
        places = len(expected.partition(".")[2])
        raise AssertionError(
            f"{exercise}: {float(answer):.6g} is not the answer, to {places} decimal places."
        )
