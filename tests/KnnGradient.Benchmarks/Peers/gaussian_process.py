"""Fits a Gaussian process, and writes its gradients and the seconds that fitting took.

Usage: gaussian_process.py COLUMNS
Reads points.f32, labels.f32 and queries.f32, and writes gradients.f32.
"""
import json
import sys
import time

import numpy as np
from models import GaussianProcess


def read(name):
    return np.fromfile(name, np.float32).astype(float)


columns = int(sys.argv[1])
model = GaussianProcess()
training = read("points.f32").reshape(-1, columns), read("labels.f32")
start = time.perf_counter()
model.fit(*training)
seconds = time.perf_counter() - start
model.gradients(read("queries.f32").reshape(-1, columns)).astype(np.float32).tofile("gradients.f32")
print(json.dumps(seconds))
