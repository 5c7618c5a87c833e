"""Prints the seconds that NumPy takes to build a Matern 5/2 matrix, and OpenBLAS to factor it, each the best of five.

Usage: cholesky.py COLUMNS
Reads points.f64.
"""
import json
import sys
import time

import numpy as np
from scipy.linalg import cholesky
from threadpoolctl import threadpool_info

points = np.fromfile("points.f64").reshape(-1, int(sys.argv[1]))


def covariance():
    products = points @ points.T
    lengths = products.diagonal()
    r = np.sqrt(np.maximum(lengths[:, None] + lengths - 2 * products, 0))
    return (1 + r + r * r / 3) * np.exp(-r) + 1


def seconds(step, prepare):
    given = prepare()
    start = time.perf_counter()
    step(given)
    return time.perf_counter() - start


matrix = covariance() + 0.1 * np.eye(len(points))
print(json.dumps({
    "matrix": min(seconds(lambda _: covariance(), list) for _ in range(5)),
    "factor": min(seconds(lambda k: cholesky(k.T, lower=True, overwrite_a=True, check_finite=False), matrix.copy) for _ in range(5)),
    "kernels": next(library["architecture"] for library in threadpool_info() if "architecture" in library),
}))
