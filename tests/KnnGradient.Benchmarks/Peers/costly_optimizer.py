"""Runs peer optimisers for costly objectives, on functions that the caller evaluates.

Each line on standard input is a job in JSON: the method, budget, seed, start and variables. The script prints each point on a line, reads its value, and prints "done" at the end.
"""
import json
import sys
import warnings

import optuna

warnings.simplefilter("ignore")
optuna.logging.set_verbosity(optuna.logging.ERROR)


def observe(point):
    print(*point, flush=True)
    return float(sys.stdin.readline())


def suggest(trial, name, kind, low, high):
    if kind == "Categorical":
        return trial.suggest_categorical(name, list(range(int(low), int(high) + 1)))
    if kind == "Integer":
        return trial.suggest_int(name, int(low), int(high))
    return trial.suggest_float(name, low, high, log=kind == "Logarithmic")


def run(method, budget, seed, start, variables):
    study = optuna.create_study(sampler=(optuna.samplers.GPSampler if method == "gp" else optuna.samplers.TPESampler)(seed=seed))
    study.enqueue_trial({str(j): int(value) if own[0] in ("Integer", "Categorical") else value for j, (value, own) in enumerate(zip(start, variables))})
    study.optimize(lambda trial: observe([suggest(trial, str(j), *own) for j, own in enumerate(variables)]), n_trials=budget)


for line in iter(sys.stdin.readline, ""):
    run(**json.loads(line))
    print("done", flush=True)
