"""Build synthetic coronary patients that give Tables 1 to 3 of Rosenbaum and Rubin (1984).

Follow-up is coarse: in each period some patients are lost, and then some have an event.
"""

from itertools import product

import numpy as np
import pandas as pd
from reconstruction_tools import SEEDS, whole_step, write_counted, write_held_out

from hiddenbias import book
from hiddenbias.book import coronary

LEDGER = book.Ledger("rr1984")
TABLE_1, LATER, TABLE_3 = map(LEDGER.printed, ("Table 1", "Table 2, later", "Table 3"))
ARMS, CLASSES = ("medical", "surgical"), ("II", "III", "IV")
(ALIVE, DIED), (IMPROVED, ENDED) = coronary.ENDPOINTS.values()
LAST_MONTH = 37
# When patients are lost, when they have events, and the greatest share that may be lost.
PERIODS = {"one year": (8, 10, 0.15), "three years": (18, 30, 0.6)}


def histories(size, estimate, se):
    """Each (early events, losses, late events) with this Kaplan-Meier estimate and error."""
    early, lost, late = np.mgrid[: size + 1, :21, : size + 1].astype(float)
    left = size - early - lost
    with np.errstate(all="ignore"):
        ours = (1 - early / size) * (1 - late / left)
        greenwood = ours * np.sqrt(early / size / (size - early) + late / left / (left - late))
    return np.argwhere((late < left) & (abs(ours - estimate) < 5e-4) & (abs(greenwood - se) < 5e-4))


def first_six_months(subclass, arm, rng):
    def printed(what):
        return TABLE_1[f"{subclass}, {arm}, {what}"]

    size = int(printed("patients"))
    deaths, endings = (
        histories(size, printed(outcome), printed(f"{outcome} SE"))
        for outcome in coronary.ENDPOINTS
    )
    while True:
        (died, lost, died_late), (ended, unseen, ended_late) = map(rng.choice, (deaths, endings))
        # A death ends improvement, and a patient who is lost may have relapsed already.
        if unseen <= lost and ended >= died + lost - unseen and ended_late >= died_late:
            break
    groups = {
        (2, 1, 2, 1): died,
        (3, 0, 2, 1): lost - unseen,
        (3, 0, 3, 0): unseen,
        (5, 1, 5, 1): died_late,
        (LAST_MONTH, 0, 2, 1): ended - died - (lost - unseen),
        (LAST_MONTH, 0, 5, 1): ended_late - died_late,
    }
    groups[LAST_MONTH, 0, LAST_MONTH, 0] = size - sum(groups.values())
    rows = pd.DataFrame(np.repeat(list(groups), list(groups.values()), axis=0))
    return rows.set_axis([ALIVE, DIED, IMPROVED, ENDED], axis=1).assign(Subclass=subclass)


def adjusted(subclass, months, events):
    """The average of the five subclasses' Kaplan-Meier estimates at the last event."""
    survival = np.ones(5)
    for month in np.unique(months[events == 1]):
        had = np.bincount(subclass, (months == month) & (events == 1), 5)
        survival *= 1 - had / np.maximum(np.bincount(subclass, months >= month, 5), 1)
    return survival.mean()


def add_events(subclass, months, events, month, target, rng):
    """Events for random patients still at risk, until the estimate rounds to the target."""
    for _ in range(300):
        trial_months, trial_events = months.copy(), events.copy()
        for patient in rng.permutation(np.flatnonzero(months == LAST_MONTH)):
            if (gap := adjusted(subclass, trial_months, trial_events) - target) < 5e-4:
                break
            trial_months[patient], trial_events[patient] = month, 1
        if abs(gap) < 5e-4 and len(set(subclass[trial_months == LAST_MONTH])) == 5:
            return trial_months, trial_events
    raise LookupError


def follow_up(arm, rng):
    rows = pd.concat([first_six_months(subclass, arm, rng) for subclass in range(1, 6)])
    subclass, (alive, died, improved, ended) = (
        rows["Subclass"].to_numpy() - 1,
        rows.to_numpy().T[:4].copy(),
    )
    for period, (loss_month, event_month, most_lost) in PERIODS.items():
        lost = (alive == LAST_MONTH) & (rng.random(len(rows)) < rng.uniform(0, most_lost))
        alive[lost] = loss_month
        improved = np.minimum(improved, alive)
        target = LATER[f"survival, {arm}, {period}"]
        alive, died = add_events(subclass, alive, died, event_month, target, rng)
        ended, improved = ended | (alive < improved), np.minimum(improved, alive)
        target = LATER[f"improvement, {arm}, {period}"]
        improved, ended = add_events(subclass, improved, ended, event_month, target, rng)
    found = {ALIVE: alive, DIED: died, IMPROVED: improved, ENDED: ended}
    return rows.assign(**found, Surgery=ARMS.index(arm))


def patients_without_subpopulations(seed):
    rng, arms = np.random.default_rng([1984, seed]), []
    while len(arms) < 2:
        try:
            arms.append(follow_up(ARMS[len(arms)], rng))
        except LookupError:  # These losses left no way to meet Table 2.
            continue
    return coronary._with_derived_columns(pd.concat(arms, ignore_index=True))


def table_3(counts):
    """Section 3.3 on counts indexed by I, Z, S, N and F, after any leading axes."""
    fitted = np.ones_like(counts, dtype=float)
    for _ in range(40):
        for margin in ("IZN", "IZF", "ISN", "SZ", "SF", "FN"):
            summed = tuple(at - 5 for at, letter in enumerate("IZSNF") if letter not in margin)
            fitted *= counts.sum(summed, keepdims=True) / fitted.sum(summed, keepdims=True)
    sizes = fitted.sum((-5, -4))[..., None, :, :, :]
    risks = fitted[..., 1, :, :, :, :] / fitted.sum(-5)
    return (risks * sizes).sum(-3) / sizes.sum(-3)


def fit_table_3(totals, rng):
    """Share each (I, Z, S) group among the nine subpopulations, then adjust the counts."""
    wanted = [TABLE_3[f"{n}, {f}, {arm}"] for arm, n, f in product(ARMS, (1, 2, 3), CLASSES)]
    risks = np.reshape(wanted, (1, 2, 1, 3, 3))
    # Invented: sicker patients are commoner in the subclasses that favour surgery.
    mix = np.exp(0.2 * np.arange(-2, 3)[:, None, None] * np.add.outer([-1, 0, 1], [-1, 0, 1]))
    shares = (np.concatenate([1 - risks, risks]) * mix).reshape(20, 9)
    moves = np.kron(np.eye(20), np.diff(np.eye(9), axis=0))  # Each keeps its group's total.
    while True:
        counts = rng.multinomial(totals.ravel(), shares / shares.sum(1, keepdims=True)).ravel()
        for _ in range(12):
            nudged = (counts + 0.01 * np.eye(181, 180)).reshape(-1, 2, 2, 5, 3, 3)
            *others, miss = (table_3(nudged).reshape(181, -1) - wanted) / 5e-4
            if np.abs(miss).max() < 0.98:
                return counts
            costs = rng.uniform(0.05, 0.15) / np.sqrt(counts + 0.02)
            counts = counts + whole_step(moves, (others - miss) / 0.01, miss, costs)
            if counts.min() < 0:
                break


def with_subpopulations(patients, rng):
    known = patients.dropna().groupby(["Improved at six months", "Surgery", "Subclass"])
    counts = fit_table_3(known.size().to_numpy(), rng).reshape(20, 9)
    kind = rng.integers(9, size=len(patients))
    for (_, rows), numbers in zip(known, counts, strict=True):
        kind[rows.index] = rng.permutation(np.repeat(range(9), numbers))
    return patients.assign(Vessels=kind // 3 + 1, Class=np.take(CLASSES, kind % 3))


if __name__ == "__main__":
    studies = [patients_without_subpopulations(seed) for seed in SEEDS]
    shipped = with_subpopulations(studies[0], np.random.default_rng(1984))
    names = ["Subclass", "Surgery", "Vessels", "Class", ALIVE, DIED, IMPROVED, ENDED]
    write_counted("coronary", shipped[names])
    found = list(map(coronary.results, studies))
    held_out = [item for item in found[0].index if item.endswith("SE")]
    write_held_out(
        "coronary", LEDGER, coronary.results(coronary.reconstructed_patients()), found, held_out
    )
