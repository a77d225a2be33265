"""Real studies from the package causaldata, with an answer to hold an analysis to.

LaLonde (1986), in the sample of Dehejia and Wahba (1999), and the NHANES I Epidemiologic
Follow-up Study of the US National Center for Health Statistics.
"""

from causaldata import nhefs_complete

from hiddenbias.book.lalonde import load

BACKGROUND = ["age", "educ", "black", "hisp", "marr", "nodegree"]
EARNINGS = ["re74", "re75"]
SMOKERS = ["sex", "race", "age", "education", "smokeintensity", "smokeyrs", "exercise", "active"]
SMOKERS += ["wt71"]


def lalonde():
    """The trainees with the population survey's controls, and what the experiment found."""
    names = ["treat", *BACKGROUND, *EARNINGS, "re78", "works"]
    trial, study = (each.set_axis(names, axis=1) for each in load())
    return study, trial.groupby("treat")[["re78", "works"]].mean().diff().iloc[1]


def nhefs():
    data = nhefs_complete.load_pandas().data
    return data.assign(gained=(data["wt82_71"] > 0) * 1)


def split(data, hidden, share, seed):
    """Most rows without the ``hidden`` columns, and a random ``share`` with them."""
    known = data.sample(frac=share, random_state=seed)
    return data.drop(known.index).drop(columns=hidden), known
