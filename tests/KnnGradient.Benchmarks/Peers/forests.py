"""Times scikit-learn's forest, or scores its forest and boosting on test rows.

Usage: forests.py time|score COLUMNS THREADS
Reads points.f32 and labels.f32, and to score also queries.f32 and truth.f32.
"""
import json
import sys
import time

import numpy as np
from sklearn.ensemble import GradientBoostingRegressor, HistGradientBoostingRegressor, RandomForestRegressor

columns, threads = int(sys.argv[2]), int(sys.argv[3])
points = np.fromfile("points.f32", np.float32).reshape(-1, columns)
labels = np.fromfile("labels.f32", np.float32)


def seconds():
    start = time.perf_counter()
    RandomForestRegressor(100, max_features="sqrt", min_samples_leaf=5, n_jobs=threads).fit(points, labels)
    return time.perf_counter() - start


def error(model):
    queries = np.fromfile("queries.f32", np.float32).reshape(-1, columns)
    return float(np.mean((model.fit(points, labels).predict(queries) - np.fromfile("truth.f32", np.float32)) ** 2))


if sys.argv[1] == "time":
    print(json.dumps(min(seconds() for _ in range(2))))
else:
    forests = [RandomForestRegressor(n_jobs=threads, random_state=0, **settings) for settings in ({}, {"max_features": 0.33, "min_samples_leaf": 5})]
    boosters = [GradientBoostingRegressor(random_state=0), HistGradientBoostingRegressor(random_state=0)]
    print(json.dumps({"forest": min(map(error, forests)), "boosting": min(map(error, boosters))}))
