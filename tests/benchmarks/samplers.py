"""PMBO against random search and TPE, on a problem whose front is known: `python -m tests.benchmarks.samplers`.

The problem is ZDT1 (Zitzler, Deb and Thiele, 2000) in five variables. Its first cost is the first variable, so it is
known beforehand, as a network's size is. Its front is 1 - sqrt(x). In ZDT1 itself the other variables are best at 0,
where PMBO's clipped Gaussian puts many candidates, so here they are best inside their range; `--best-at 0` undoes that.
"""

import argparse

import numpy as np
import optuna
from optuna.distributions import FloatDistribution
from optuna.samplers import RandomSampler, TPESampler

from rig.measure.intervals import mean
from rig.measure.wording import with_interval
from rig.studies.search.pmbo import PmboSampler

SPACE = {f"x{number}": FloatDistribution(0, 1) for number in range(5)}
# The software cost is scaled into 0.2 to 1, where 1 - F1 lies.
_FLOOR, _SCALE = 0.2, 0.08
WORST = 1.0, 1.0
BEST_AT = 0.35
BEST_HYPERVOLUME = 1 - _FLOOR - _SCALE / 3
SAMPLERS = {
    "pmbo": lambda seed: PmboSampler(SPACE, lambda params: params["x0"], (0, 1), seed),
    "random": RandomSampler,
    "tpe": lambda seed: TPESampler(seed=seed),
}


def hypervolume(costs, worst):
    """The area that the rows dominate, up to the `worst` corner."""
    rows = np.minimum(np.reshape(costs, (-1, 2)), worst)
    first, second = rows[np.argsort(rows[:, 0])].T
    return float(np.sum(np.diff(first, append=worst[0]) * (worst[1] - np.minimum.accumulate(second))))


def costs(params, best_at=BEST_AT):
    size, *rest = (params[name] for name in SPACE)
    distance = 1 + 9 * np.mean(np.abs(np.subtract(rest, best_at))) / max(best_at, 1 - best_at)
    return _FLOOR + _SCALE * distance * (1 - np.sqrt(size / distance)), size


def share_of_the_front(sampler, trials, workers=1, best_at=BEST_AT):
    """With so many trials under way at each proposal."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study, running = optuna.create_study(directions=["minimize"] * 2, sampler=sampler), []
    for number in range(trials + workers - 1):
        if number < trials:
            running.append(study.ask(SPACE))
        if number >= workers - 1:
            study.tell(trial := running.pop(0), costs(trial.params, best_at))
    return hypervolume([each.values for each in study.trials], WORST) / BEST_HYPERVOLUME


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--trials", type=int, default=50)
    parser.add_argument("--best-at", type=float, default=BEST_AT)
    args = parser.parse_args()
    print(f"Hypervolume as a share of the true front's, after {args.trials} trials on two workers")
    found = {}
    for name, sampler in SAMPLERS.items():
        shares = [share_of_the_front(sampler(seed), args.trials, 2, args.best_at) for seed in range(args.seeds)]
        found[name] = np.array(shares)
        wins = "" if name == "pmbo" else f"; PMBO is ahead on {np.sum(found['pmbo'] > found[name])} of {args.seeds}"
        print(f"{name:8}{with_interval(mean(found[name]))}{wins}", flush=True)


if __name__ == "__main__":
    main()
