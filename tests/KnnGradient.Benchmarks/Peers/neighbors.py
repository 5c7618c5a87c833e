"""Times the peers' neighbour searches, index build included, and a scikit-learn Lasso loop.

Usage: neighbors.py COLUMNS K METRIC THREADS [LAMBDA [exact]]
Reads points.f32 and queries.f32 (and labels.f32 with LAMBDA). Writes neighbors.i32 (and gradients.f64).
"""
import json
import sys
import time

import faiss
import numpy as np
from scipy.spatial import cKDTree
from sklearn.linear_model import Lasso, LassoLars
from sklearn.neighbors import NearestNeighbors
from threadpoolctl import threadpool_limits

columns, k, metric, threads = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3].lower(), int(sys.argv[4])
points = np.fromfile("points.f32", np.float32).reshape(-1, columns)
queries = np.fromfile("queries.f32", np.float32).reshape(-1, columns)
euclidean = metric == "euclidean"


def scipy_tree(at):
    return cKDTree(points).query(at, k, p=2 if euclidean else np.inf, workers=threads)[1]


def sklearn_search(at):
    return NearestNeighbors(n_neighbors=k, metric=metric, n_jobs=threads).fit(points).kneighbors(at, return_distance=False)


def faiss_flat(at):
    index = faiss.IndexFlat(columns, faiss.METRIC_L2 if euclidean else faiss.METRIC_Linf)
    index.add(points)
    return index.search(at, k)[1]


def timed(action):
    start = time.perf_counter()
    result = action()
    return time.perf_counter() - start, result


def lasso_loop(neighbors, solver):
    labels = np.fromfile("labels.f32", np.float32).astype(float)
    rows = points.astype(float)
    return np.array([solver.fit(rows[near] - at, labels[near]).coef_.copy() for at, near in zip(queries, neighbors)])


report = {}
with threadpool_limits(threads):
    searches = {"SciPy": scipy_tree, "scikit-learn": sklearn_search, "Faiss": faiss_flat}

    # A peer that would take more than a few seconds is timed on a hundred queries, and scaled up less its index build.
    for name, search in searches.items():
        build = timed(lambda: search(queries[:2]))[0]
        trial, found = timed(lambda: search(queries[:100]))
        report[name] = build + max(trial - build, 0) * len(queries) / 100
        if report[name] < (40 if name == "Faiss" and euclidean else 8):
            report[name], found = min((timed(lambda: search(queries)) for _ in range(2)), key=lambda run: run[0])
        if report[name] == min(report.values()):
            neighbors = found

if len(sys.argv) > 6:
    neighbors = sklearn_search(queries)
neighbors.astype(np.int32).tofile("neighbors.i32")
if len(sys.argv) > 5:
    # Coordinate descent can stall when there are more columns than rows; least-angle regression solves the same problem exactly.
    solver = LassoLars(float(sys.argv[5]), max_iter=100000) if len(sys.argv) > 6 else Lasso(float(sys.argv[5]))
    with threadpool_limits(1):
        report["lasso"], gradients = timed(lambda: lasso_loop(neighbors, solver))
    gradients.tofile("gradients.f64")
print(json.dumps(report))
