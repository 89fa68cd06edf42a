"""The processor time of the convergence checks with the product's own code and with ArviZ's.

    python benchmarks/diagnostics.py RESULT_FOLDER ...

Both compute R-hat and the bulk and tail effective sample sizes of every cell of the posterior that varies.
"""

import argparse
import time

import numpy as np
from arviz_stats.base import array_stats

import hivbayes
from hivbayes.sampling.mixing import mixing


def with_arviz(draws):
    tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
    return np.column_stack([array_stats.rhat(draws), array_stats.ess(draws, method="bulk"), tail])


def timed(function, draws):
    start = time.process_time()
    return function(draws), time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+")
    print("| result | cells | own code, s | ArviZ, s | largest relative difference |\n|---|---|---|---|---|")
    for folder in parser.parse_args().folders:
        variables = hivbayes.load(folder).posterior["posterior"].data_vars.values()
        cells = np.concatenate([np.atleast_3d(v).reshape(*v.shape[:2], -1) for v in variables], axis=2)
        draws = np.ascontiguousarray(np.moveaxis(cells, 2, 0))
        draws = draws[np.ptp(draws, axis=(1, 2)) > 1e-12 * np.abs(draws).max(axis=(1, 2))]
        (own, seconds), (theirs, their_seconds) = timed(mixing, draws), timed(with_arviz, draws)
        gap = np.nanmax(np.abs(own / theirs - 1))
        print(f"| {folder} | {len(draws):,} | {seconds:.1f} | {their_seconds:.1f} | {gap:.1e} |")


if __name__ == "__main__":
    main()
