"""The effect of each covariate on the mean rate, which is what sets infections."""

import numpy as np

_MOST_STEPS = 60


def log_mean_ratios(
    values: np.ndarray, weights: np.ndarray, matrix: np.ndarray, spare: np.ndarray
) -> np.ndarray:
    """For each row of `values` and `weights`, the slopes of the log of the mean on the columns of `matrix`.

    They solve the weighted Poisson estimating equations, which assume no law for the values. For arms, waves
    and their interaction, they are the logs of ratios of the groups' weighted means. `spare` average
    respondents are spread over all groups, so that one in which nobody has an episode keeps a finite ratio.
    """
    patterns, which = np.unique(matrix, axis=0, return_inverse=True)
    order = np.argsort(which, kind="stable")
    starts = np.searchsorted(which[order], range(len(patterns)))
    sizes, totals = (np.add.reduceat(part[:, order], starts, axis=1) for part in (weights, weights * values))
    sizes, totals = (part / np.maximum(part.sum(axis=1, keepdims=True), 1e-300) for part in (sizes, totals))
    totals += sizes * spare[:, None] / len(matrix)

    columns = np.column_stack([np.ones(len(patterns)), patterns])
    width = columns.shape[1]
    products = (columns[:, :, None] * columns[:, None, :]).reshape(len(columns), -1)
    slopes = np.zeros((len(values), width))
    for _ in range(_MOST_STEPS):
        fitted = sizes * np.exp(slopes @ columns.T)
        curvature = (fitted @ products).reshape(-1, width, width) + 1e-14 * np.eye(width)
        step = np.linalg.solve(curvature, ((totals - fitted) @ columns)[..., None])[..., 0]
        largest = np.abs(step @ columns.T).max(axis=1, keepdims=True)
        slopes += step / np.maximum(largest / 2, 1)
        if largest.max() < 1e-5:
            break
    return slopes[:, 1:]
