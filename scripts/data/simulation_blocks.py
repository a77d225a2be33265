"""Split the stored simulation into ten studies of the paper's size, and keep each one's errors.

It reuses the replicates that `hiddenbias simulate` saved in the working folder.
"""

from pathlib import Path

from hiddenbias.book import simulation

if __name__ == "__main__":
    fits = simulation.run(1000, checkpoints=Path("simulation-checkpoints"))
    errors = [f"{measure}_se" for measure in ("bias", "variance", "length", "coverage")]
    blocks = fits.groupby(fits["replicate"] // 100 + 1)
    largest = blocks.apply(lambda block: simulation.summarise(block)[errors].max())
    path = Path(__file__).parents[2] / "data/stored/mccandless2008_simulation_blocks.csv"
    largest.to_csv(path, index_label="block", float_format="%.4g", lineterminator="\n")
