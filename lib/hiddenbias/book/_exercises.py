"""Check a reader's answer to an exercise."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from hiddenbias._core.errors import InputError
from hiddenbias.book._checks import object_to
from hiddenbias.book._ledger import rounds_to
from hiddenbias.book._sources import data_file, read_listing


def _cases(exercise: str) -> list[Any]:
    rows = read_listing(data_file("exercises.csv"), "exercise", "answer")
    if not (found := list(rows[rows["exercise"] == exercise].itertuples())):
        raise InputError(f"exercises.csv has no exercise {exercise!r}.")
    return found


def _fault(answer: float, expected: str) -> str:
    places = len(expected.partition(".")[2])
    wrong = f"{answer:.6g} is not the answer, to {places} decimal places."
    return "" if rounds_to(answer, expected) else wrong


def check_answer(exercise: str, answer: float | None) -> None:
    """Say whether a number is right. A wrong one gets a hint, or in a build raises."""
    case = _cases(exercise)[0]
    if answer is None:
        object_to("No answer yet.")
    elif fault := _fault(float(answer), case.answer):
        object_to(f"{fault}\nHint: {case.hint}" if case.hint else fault)
    else:
        print(f"Correct: {case.answer}.")


def check_function(exercise: str, function: Callable[..., Any]) -> None:
    """Try a function on each of the exercise's inputs, and report as ``check_answer`` does."""
    cases = _cases(exercise)
    for case in cases:
        given, expected = json.loads(f"[{case.arguments}]"), np.array(json.loads(case.answer))
        call = f"{getattr(function, '__name__', 'function')}({case.arguments})"
        try:
            result = function(*(np.array(x) if isinstance(x, list) else x for x in given))
            if result is None:
                return object_to("No answer yet.")
            found = np.asarray(result, dtype=float)
        except Exception as error:
            return object_to(f"{call} raised {error!r}.\nHint: {cases[0].hint}")
        if found.shape != expected.shape or not np.allclose(found, expected, 0, 1e-5):
            return object_to(
                f"{call} gave {found.round(6).tolist()}, not {case.answer}.\nHint: {cases[0].hint}"
            )
    print(f"Correct on all {len(cases)} inputs.")


def self_check(exercise: str, answer: float | None) -> None:
    """Like ``check_answer``, but a wrong answer always raises."""
    expected = _cases(exercise)[0].answer
    if answer is not None and (fault := _fault(float(answer), expected)):
        raise AssertionError(f"{exercise}: {fault}")
    print("No answer yet." if answer is None else f"Correct: {expected}.")
