"""Scores the tool's forest and default CatBoost on the same splits of some TabArena tables.

Usage: tabarena.py FOLDER TOOL...

FOLDER holds NAME.csv.gz files whose label is y. TOOL is the command that runs knngradient. A third of the rows is held out:
once, or each third in turn for a table of under 3,000 rows. The error is 1 - AUC, log-loss or the root mean squared error.
"""

import io
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import catboost
import numpy as np
import pandas as pd
from sklearn import metrics, model_selection

SMALL_ROWS = 3000
# With many categorical columns and classes together, default CatBoost runs for hours.
MOST_CATEGORIES_BY_CLASSES = 500


def run_tool(train, test, classes):
    with tempfile.TemporaryDirectory() as folder:
        train.to_csv(Path(folder, "train.csv"), index=False)
        test.to_csv(Path(folder, "test.csv"), index=False)
        task = [] if classes else ["--task", "regression"]
        for command in (["train", "train.csv", "--label", "y", "--model", "m.zip", *task], ["predict", "m.zip", "test.csv"]):
            output = subprocess.run([*sys.argv[2:], *command, "--quiet"], cwd=folder, capture_output=True, text=True, check=True).stdout
    scores = pd.read_csv(io.StringIO(output))
    return scores[[f"Score.{name}" for name in classes]].to_numpy() if len(classes) > 2 else scores["Score"].to_numpy()


def run_catboost(train, test, classes):
    texts = [name for name in train.columns.drop("y") if not pd.api.types.is_numeric_dtype(train[name])]
    if len(texts) * len(classes) > MOST_CATEGORIES_BY_CLASSES:
        return None
    points, queries = (part.drop(columns="y").fillna(dict.fromkeys(texts, "")) for part in (train, test))
    kind = catboost.CatBoostClassifier if classes else catboost.CatBoostRegressor
    model = kind(cat_features=texts, verbose=False, allow_writing_files=False).fit(points, train["y"])
    if not classes:
        return model.predict(queries)
    return model.predict_proba(queries)[:, 1] if len(classes) == 2 else model.predict_proba(queries)


def error(labels, scores, classes):
    if scores is None:
        return np.nan
    if len(classes) > 2:
        return metrics.log_loss(labels, scores / scores.sum(axis=1, keepdims=True), labels=classes)
    return 1 - metrics.roc_auc_score(labels == classes[1], scores) if classes else np.sqrt(metrics.mean_squared_error(labels, scores))


def measure(table, run):
    """The mean error and processor seconds over the folds."""
    classes = [] if pd.api.types.is_numeric_dtype(table["y"]) else sorted(table["y"].unique())
    splitter = (model_selection.StratifiedKFold if classes else model_selection.KFold)(3, shuffle=True, random_state=0)
    splits = list(splitter.split(table, table["y"]))[: 3 if len(table) < SMALL_ROWS else 1]
    start = sum(os.times()[:4])
    errors = [error(table["y"].iloc[test], run(table.iloc[np.random.default_rng(0).permutation(train)], table.iloc[test], classes), classes) for train, test in splits]
    return np.mean(errors), (sum(os.times()[:4]) - start) / len(splits)


print("| Table | Rows x columns | Ours (s) | CatBoost (s) | Ratio |\n|---|---|---|---|---|")
ratios = []
for path in sorted(Path(sys.argv[1]).glob("*.csv.gz")):
    table = pd.read_csv(path, keep_default_na=False, na_values=[""], low_memory=False)
    (ours, our_seconds), (theirs, their_seconds) = measure(table, run_tool), measure(table, run_catboost)
    peer = "not run |" if np.isnan(theirs) else f"{theirs:.4g} ({their_seconds:.0f}) | {ours / theirs:.2f}"
    ratios += [] if np.isnan(theirs) else [ours / theirs]
    print(f"| {path.name.removesuffix('.csv.gz')} | {len(table):,} x {table.shape[1] - 1} | {ours:.4g} ({our_seconds:.0f}) | {peer} |", flush=True)
print(f"| Geometric mean; median; worst | | | | {statistics.geometric_mean(ratios):.2f}; {statistics.median(ratios):.2f}; {max(ratios):.2f} |")
