"""Prints how many empty trials per second Optuna stores in SQLite from two processes."""

import multiprocessing
import sys
import time

import optuna

TRIALS_EACH = 100


def work(storage: str) -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.RandomSampler()
    study = optuna.load_study(study_name="empty", storage=storage, sampler=sampler)
    study.optimize(lambda trial: trial.suggest_float("x", 0, 1), n_trials=TRIALS_EACH)


def main() -> None:
    storage = f"sqlite:///{sys.argv[1]}"
    study = optuna.create_study(study_name="empty", storage=storage)
    # Forking keeps Python's start and imports out of the time.
    with multiprocessing.get_context("fork").Pool(2) as pool:
        started = time.perf_counter()
        pool.map(work, [storage] * 2, chunksize=1)
        seconds = time.perf_counter() - started
    print(len(study.trials) / seconds)


if __name__ == "__main__":
    main()
