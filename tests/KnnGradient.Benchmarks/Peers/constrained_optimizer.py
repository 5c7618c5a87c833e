"""Runs peer optimisers on constrained problems in the unit cube, which the caller evaluates.

Each line on standard input is a job: METHOD BUDGET SEED CONSTRAINTS, then the start. The script prints each point on a
line, reads its value and constraints from one line, and prints "done" at the end. A constraint holds at 0 or below.
"""
import sys
import warnings

import nlopt
import optuna

warnings.simplefilter("ignore")
optuna.logging.set_verbosity(optuna.logging.ERROR)
HUGE = 1e100


def observe(point):
    print(*point, flush=True)
    return [number if number < HUGE else HUGE for number in map(float, sys.stdin.readline().split())]


def cobyla(budget, _seed, count, start):
    # NLopt asks for the value and for each constraint apart. They are one evaluation.
    known = {}

    def output(index):
        def at(x, _gradient):
            point = tuple(x.tolist())
            if point not in known:
                known[point] = observe(point)
            return known[point][index]

        return at

    solver = nlopt.opt(nlopt.LN_COBYLA, len(start))
    solver.set_min_objective(output(0))
    for index in range(count):
        solver.add_inequality_constraint(output(index + 1))
    solver.set_lower_bounds(0)
    solver.set_upper_bounds(1)
    solver.set_initial_step(0.25)
    solver.set_xtol_abs(1e-12)
    solver.set_maxeval(budget)
    try:
        solver.optimize(start)
    except nlopt.RoundoffLimited:
        pass


def tpe(budget, seed, _count, start):
    def objective(trial):
        value, *constraints = observe([trial.suggest_float(str(j), 0, 1) for j in range(len(start))])
        trial.set_user_attr("constraints", constraints)
        return value

    sampler = optuna.samplers.TPESampler(seed=seed, constraints_func=lambda trial: trial.user_attrs["constraints"])
    study = optuna.create_study(sampler=sampler)
    study.enqueue_trial({str(j): share for j, share in enumerate(start)})
    study.optimize(objective, n_trials=budget)


while job := sys.stdin.readline().split():
    {"cobyla": cobyla, "tpe": tpe}[job[0]](int(job[1]), int(job[2]), int(job[3]), [float(share) for share in job[4:]])
    print("done", flush=True)
