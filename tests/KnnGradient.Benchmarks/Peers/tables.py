"""Scores untuned peers on one split of a table, and writes each one's predictions.

Usage: tables.py COLUMNS CLASSES [NAME]
Reads points.f32, labels.f32 and queries.f32, and writes NAME.f32 for each name that it prints.
CLASSES is 0 for regression. NAME runs only one peer.
"""
import json
import sys

import numpy as np
from models import FeatureMachine, GaussianProcess, fit_xgboost
from sklearn.ensemble import ExtraTreesClassifier, ExtraTreesRegressor
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

columns, classes = int(sys.argv[1]), int(sys.argv[2])
points, labels, queries = (np.fromfile(f"{name}.f32", np.float32).astype(float) for name in ("points", "labels", "queries"))
points, queries = points.reshape(-1, columns), queries.reshape(-1, columns)

if classes:
    labels = labels.astype(int)
    peers = {
        "Extra trees": ExtraTreesClassifier(n_jobs=-1, random_state=0),
        "Support vector machine": make_pipeline(StandardScaler(), SVC(C=10, probability=True, random_state=0)),
        "Logistic": make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000)),
    }
else:
    peers = {"Extra trees": ExtraTreesRegressor(n_jobs=-1, random_state=0), "Ridge": make_pipeline(StandardScaler(), RidgeCV())}
    peers |= {"Gaussian process": GaussianProcess(), "Feature machine": FeatureMachine()}
names = sys.argv[3:] or [*peers, "XGBoost"]

for name in names:
    peer = fit_xgboost(points, labels, classes > 0) if name == "XGBoost" else peers[name].fit(points, labels)
    (peer.predict_proba(queries) if classes else peer.predict(queries)).astype(np.float32).tofile(f"{name}.f32")
print(json.dumps(names))
