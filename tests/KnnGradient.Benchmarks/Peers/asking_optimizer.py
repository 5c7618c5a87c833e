"""Runs peer optimisers on functions that the caller evaluates.

Each line on standard input is a job: METHOD BUDGET SEED NOISE, then the start. NOISE is the relative noise, which only
sets L-BFGS's difference step. The script prints each point on a line, reads its value, and prints "done" at the end.
Every method starts with steps of half the start's largest coordinate, and at least 0.5, or with its own default.
"""
import os
import sys
import warnings

import nlopt
import numpy as np
from cmaes import CMA
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

threadpool_limits(1)
warnings.simplefilter("ignore")
HUGE = 1e100

# L-BFGS's Fortran prints messages of its own, which must not reach the caller.
caller = os.fdopen(os.dup(1), "w")
os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


class Spent(Exception):
    pass


def run(method, budget, seed, noise, start):
    left = budget

    def observe(x, _gradient=None):
        nonlocal left
        if left == 0 or not np.isfinite(x).all():
            raise Spent
        left -= 1
        print(*x.tolist(), file=caller, flush=True)
        value = float(sys.stdin.readline())
        return value if value < HUGE else HUGE

    step = 0.5 * max(1.0, np.abs(start).max())
    if method == "nelder-mead":
        minimize(observe, start, method="Nelder-Mead", options={"maxfev": budget, "xatol": 0, "fatol": 0, "adaptive": True})
    elif method == "lbfgs":
        minimize(observe, start, method="L-BFGS-B", options={"maxfun": budget, "ftol": 0, "gtol": 0, "eps": 0.1 * noise ** 0.5 or 1e-8})
    elif method == "bobyqa":
        solver = nlopt.opt(nlopt.LN_BOBYQA, len(start))
        solver.set_min_objective(observe)
        solver.set_initial_step(step)
        solver.set_maxeval(budget)
        solver.optimize(start)
    else:
        strategy = CMA(start.copy(), step, seed=seed)
        while True:
            strategy.tell([(x, observe(x)) for x in (strategy.ask() for _ in range(strategy.population_size))])


while job := sys.stdin.readline().split():
    try:
        run(job[0], int(job[1]), int(job[2]), float(job[3]), np.array(job[4:], dtype=float))
    except (Spent, nlopt.RoundoffLimited, nlopt.ForcedStop, SystemError, RuntimeError, AssertionError, np.linalg.LinAlgError):
        pass
    print("done", file=caller, flush=True)
