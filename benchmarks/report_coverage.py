"""How often the default report's 95% intervals hold the truth, in simulated studies.

python benchmarks/report_coverage.py [REPEATS]. It fails if any coverage is under 90%.
"""

import sys
from pathlib import Path
from unittest.mock import patch

import pandas as pd
from joblib import Parallel, delayed

import hiddenbias as hb

STUDIES, SIZES = ("registry", "curved"), (2000, 20_000, 100_000)


def covered(name, rows, seed):
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    import simulated

    from hiddenbias._report import sensitivity
    from hiddenbias._report.document import Picture, Section

    data = getattr(simulated, name)(rows, seed)
    # Pictures and sensitivity analyses take most of the time, and do not touch the intervals.
    unwritten = dict.fromkeys(("confounder", "bounds"), lambda _: Section("", []))
    with patch.object(Picture, "of"), patch.multiple(sensitivity, **unwritten):
        results = hb.analyse(data, "z", "y", list(data)[:-2]).results
    limits = {method: results[method].confidence_interval() for method in ("effect", "weighting")}
    return {"study": name, "rows": rows} | {
        m: low <= 0 <= high for m, (low, high) in limits.items()
    }


if __name__ == "__main__":
    repeats = int(sys.argv[1]) if sys.argv[1:] else 200
    jobs = [(name, rows, seed) for name in STUDIES for rows in SIZES for seed in range(repeats)]
    found = pd.DataFrame(Parallel(-1)(delayed(covered)(*job) for job in jobs))
    coverage = found.groupby(["study", "rows"], sort=False).mean()
    print(coverage.rename(columns={"effect": "subclasses"}).round(3).to_string())
    sys.exit(int(coverage.min(axis=None) < 0.9))
