"""Two builds must give the same ledger, except for the rows that the second read from storage."""

import sys

import pandas as pd

first, second = (pd.read_csv(path, index_col=["paper", "item"]) for path in sys.argv[1:])
stored = second["status"] == "stored"
if not stored.any():
    sys.exit("The second build was meant to lack the patient file.")
second.loc[stored, "status"] = first.loc[stored, "status"]
pd.testing.assert_frame_equal(first, second, rtol=1e-5, atol=0)
print(f"The ledgers agree on {len(first)} rows, {stored.sum()} of them stored.")
