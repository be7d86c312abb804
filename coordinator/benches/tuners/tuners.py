"""Each tuner spends a scenario's budget on one core, and names a winner."""

import json
import random
import resource
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import optuna
from optuna.samplers import BaseSampler, RandomSampler, TPESampler
from scenario import Scenario, Setting, text


class Outcome(NamedTuple):
    winner: Setting
    # CPU seconds of all processes, without those of the searches.
    overhead: float
    # The part of that in the tuner's own process, which leaves out the start of a solver for each run.
    own_process: float | None


def seconds_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def ours(scenario: Scenario, seed: int) -> Outcome:
    grid, database = f"race-{seed}.toml", f"race-{seed}.db"
    tune = f"[tune]\nbudget = {scenario.budget}\nseed = {seed}\n"
    (scenario.folder / grid).write_text(f"{scenario.grid}\n{tune}")
    before = seconds_of_children()
    elites = scenario.rows("tune", grid, "--db", database, "--workers", "1")
    # This covers the coordinator and its worker, with checking and storing.
    spent = seconds_of_children() - before
    solving = scenario.rows("query", "SELECT total(cpu_seconds) AS s FROM results", "--db", database)[0]["s"]
    assert spent > solving, "the worker's time was not counted"
    return Outcome(json.loads(elites[0]["params"]), spent - solving, None)


def irace_parameter(scenario: Scenario, name: str) -> str:
    own = scenario.ranges[name]
    if isinstance(own, list):
        return f'{name} "" c ({", ".join(json.dumps(text(value)) for value in own)})'
    kind = ("i" if name in scenario.integers else "r") + (",log" if own.get("log") else "")
    when = "".join(f' | {key} == "{text(value)}"' for key, value in own.get("when", {}).items())
    return f'{name} "" {kind} ({own["min"]}, {own["max"]}){when}'


def irace(scenario: Scenario, seed: int, test: str = "friedman") -> Outcome:
    parameters = ";".join(irace_parameter(scenario, name) for name in scenario.ranges)
    values = " ".join(json.dumps(text(own)) for own in scenario.defaults.values())
    words = [parameters, f"{' '.join(scenario.defaults)};{values}", str(scenario.budget), str(seed), test]
    command = ["Rscript", str(Path(__file__).with_name("irace.R")), *words, scenario.binary, *scenario.solve_words({})]
    before = seconds_of_children()
    output = subprocess.check_output(command, cwd=scenario.folder, text=True)
    own_process, searching, *pairs = output.splitlines()[-1].split()
    winner = {name: scenario.value(name, own) for name, own in (pair.split("=") for pair in pairs)}
    return Outcome(winner, seconds_of_children() - before - float(searching), float(own_process))


def suggest(scenario: Scenario, trial: optuna.Trial) -> Setting:
    setting: Setting = {}
    for name, own in scenario.ranges.items():
        if isinstance(own, list):
            setting[name] = trial.suggest_categorical(name, own)
        elif scenario.applies(name, setting):
            draw = trial.suggest_int if name in scenario.integers else trial.suggest_float
            setting[name] = draw(name, own["min"], own["max"], log=own.get("log", False))
    return setting


def study(scenario: Scenario, seed: int, sampler: BaseSampler, instances: int, prunes: bool) -> Outcome:
    """Every trial has the same instances and seeds, and the first has the defaults."""
    started, shuffler, left = time.process_time(), random.Random(seed), scenario.budget
    before, searching, tie_breaker = seconds_of_children(), 0.0, random.Random(seed)
    pruner = optuna.pruners.WilcoxonPruner() if prunes else optuna.pruners.NopPruner()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    own = optuna.create_study(sampler=sampler, pruner=pruner)
    own.enqueue_trial(scenario.defaults)
    chosen = shuffler.sample(range(len(scenario.train)), instances)
    of_defaults: dict[int, float] = {}
    complete: list[tuple[float, Setting]] = []
    while left > 0:
        trial, values = own.ask(), []
        setting = suggest(scenario, trial)
        for instance in shuffler.sample(chosen, instances)[:left]:
            seconds, cost = scenario.solve(setting, instance, 1000 * seed + instance)
            searching += seconds
            values.append(cost - of_defaults.setdefault(instance, cost))
            # With ties, SciPy would take up to a second for each of the pruner's tests.
            trial.report(values[-1] + 1e-12 * tie_breaker.random(), instance)
            if trial.should_prune():
                break
        left -= len(values)
        # As Optuna's manual advises, a pruned trial tells its mean so far.
        own.tell(trial, fmean(values))
        if len(values) == instances:
            complete.append((fmean(values), setting))
    winner, own_process = min(complete, key=lambda pair: pair[0])[1], time.process_time() - started
    return Outcome(winner, own_process + seconds_of_children() - before - searching, own_process)


def tpe(scenario: Scenario, seed: int) -> Outcome:
    return study(scenario, seed, TPESampler(seed=seed), 5, prunes=False)


def tpe_with_pruning(scenario: Scenario, seed: int) -> Outcome:
    return study(scenario, seed, TPESampler(seed=seed), len(scenario.train), prunes=True)


def random_search(scenario: Scenario, seed: int) -> Outcome:
    return study(scenario, seed, RandomSampler(seed=seed), 5, prunes=False)


def irace_with_t_test(scenario: Scenario, seed: int) -> Outcome:
    return irace(scenario, seed, "t-test")


TUNERS: dict[str, Callable[[Scenario, int], Outcome]] = {
    "vrplab": ours,
    "irace": irace,
    "irace-t": irace_with_t_test,
    "tpe": tpe,
    "tpe-pruned": tpe_with_pruning,
    "random": random_search,
}
