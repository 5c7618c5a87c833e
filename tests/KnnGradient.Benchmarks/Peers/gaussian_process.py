"""Fits a Gaussian process, and writes its gradients and the seconds that fitting took.

Usage: gaussian_process.py COLUMNS [MODULE.py]
Reads points.f32, labels.f32 and queries.f32, and writes gradients.f32.
MODULE.py defines a class GaussianProcess with fit(X, y) and gradients(X). Without it, scikit-learn's is used.
"""
import json
import runpy
import sys
import time

import numpy as np


class ScikitLearnProcess:
    """Matern 5/2 with a length scale per feature, differentiated by central differences."""

    def fit(self, points, labels):
        from sklearn.gaussian_process import GaussianProcessRegressor
        from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

        self.units = points.std(axis=0) + 1e-300
        width = points.shape[1]
        kernel = ConstantKernel() * Matern(np.full(width, width**0.5), nu=2.5) + WhiteKernel(0.1)
        self.process = GaussianProcessRegressor(kernel, normalize_y=True).fit(points / self.units, labels)

    def gradients(self, queries):
        step, scaled, predict = 1e-4, queries / self.units, self.process.predict
        rises = [predict(scaled + move) - predict(scaled - move) for move in step * np.eye(len(self.units))]
        return np.column_stack(rises) / (2 * step * self.units)


def read(name):
    return np.fromfile(name, np.float32).astype(float)


columns = int(sys.argv[1])
model = runpy.run_path(sys.argv[2])["GaussianProcess"]() if len(sys.argv) > 2 else ScikitLearnProcess()
training = read("points.f32").reshape(-1, columns), read("labels.f32")
start = time.perf_counter()
model.fit(*training)
seconds = time.perf_counter() - start
model.gradients(read("queries.f32").reshape(-1, columns)).astype(np.float32).tofile("gradients.f32")
print(json.dumps(seconds))
