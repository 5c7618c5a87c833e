"""Runs one peer optimiser on one of TestProblem.cs's functions, under a hard budget.

Usage: optimizers.py METHOD KIND SIZE BUDGET NOISE START SEED
Reads map.f64 (and columns.f64 for the logistic loss). Prints the true value at the point that the method
returns, the best value after each evaluation, and whether a time cap stopped it.
"""
import json
import sys
import time

import nlopt
import numpy as np
from cmaes import CMA, SepCMA
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

SECONDS = 20
threadpool_limits(1)
method, kind = sys.argv[1:3]
size, budget, noise, start, seed = int(sys.argv[3]), int(sys.argv[4]), float(sys.argv[5]), float(sys.argv[6]), int(sys.argv[7])
linear_map = np.fromfile("map.f64").reshape(-1, size)
columns = np.fromfile("columns.f64").reshape(size, -1) if kind == "logistic" else None
ranks = np.arange(len(linear_map))
formula = {
    "rosenbrock": lambda x: np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1) ** 2),
    "ellipsoid": lambda x: np.sum(1e6 ** (ranks / (len(x) - 1)) * x * x),
    "bowl": lambda x: np.sum((ranks + 1) * x * x),
    "absolute": lambda x: np.sum((ranks + 1) * np.abs(x - 0.3)),
    "largest": lambda x: np.max(np.abs(x)),
    "stairs": lambda x: np.sum(np.floor(4 * x + 0.5) ** 2),
    "rastrigin": lambda x: np.sum(x * x + 10 - 10 * np.cos(2 * np.pi * x)),
    "logistic": lambda x: np.sum(np.logaddexp(0, -(x @ columns))),
}[kind]
random = np.random.default_rng(seed)
origin = np.full(size, start)
curve, best, deadline = [], origin, time.monotonic() + SECONDS


class Spent(Exception):
    pass


def observe(x, _gradient=None):
    global best
    if len(curve) == budget or time.monotonic() > deadline:
        raise Spent
    value = float(formula(linear_map @ x)) + noise * random.standard_normal()
    if not curve or value < curve[-1]:
        best = x.copy()
    curve.append(min(value, curve[-1]) if curve else value)
    return value


strategy = None
try:
    if method == "nelder-mead":
        minimize(observe, origin, method="Nelder-Mead", options={"maxfev": budget, "xatol": 0, "fatol": 0, "adaptive": True})
    elif method == "lbfgs":
        # Under noise, the default difference step would measure nothing else.
        minimize(observe, origin, method="L-BFGS-B", options={"maxfun": budget, "ftol": 0, "gtol": 0, "eps": 0.05 * noise ** 0.5 or 1e-8})
    elif method == "bobyqa":
        solver = nlopt.opt(nlopt.LN_BOBYQA, size)
        solver.set_min_objective(observe)
        solver.set_initial_step(0.5)
        solver.set_maxeval(budget)
        solver.set_maxtime(SECONDS)
        solver.optimize(origin)
    else:
        strategy = (CMA if method == "cma" else SepCMA)(origin.copy(), 0.5, seed=seed)
        while True:
            strategy.tell([(x, observe(x)) for x in (strategy.ask() for _ in range(strategy.population_size))])
except (Spent, nlopt.RoundoffLimited, nlopt.ForcedStop, SystemError):
    pass

# Under noise, an evolution strategy's answer is its mean.
answer = strategy._mean if strategy and noise else best
print(json.dumps({"value": float(formula(linear_map @ answer)), "curve": curve, "capped": time.monotonic() > deadline}))
