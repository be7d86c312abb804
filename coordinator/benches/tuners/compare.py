"""Sets `vrplab tune` beside irace, Optuna and random search. docs/performance.md has the method."""

import argparse
import json
import os
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import fmean, stdev

from scenario import INSTANCES, Scenario, Setting
from scipy.stats import mannwhitneyu
from tuners import TUNERS, Outcome

# No tuner has run a test instance, with these seeds or any other.
TEST_SEEDS = list(range(101, 111))


def outcome(scenario: Scenario, tuner: str, seed: int) -> Outcome:
    """Each is kept in a file, so that a comparison can be stopped and resumed."""
    path = scenario.folder / f"{tuner}-{seed}.json"
    if not path.exists():
        path.write_text(json.dumps(TUNERS[tuner](scenario, seed)))
    return Outcome(*json.loads(path.read_text()))


def inline(values: Setting) -> str:
    return "{ " + ", ".join(f"{name} = {json.dumps(own)}" for name, own in values.items()) + " }"


def deviations(scenario: Scenario, settings: list[Setting]) -> list[float]:
    """Each one's mean deviation in percent from the best plans that any found on the test instances."""
    params = [inline(dict(sorted((scenario.fixed | own).items()))) for own in settings]
    # Two tuners may name the same winner.
    labels = {own: f"setting {number}" for number, own in enumerate(params)}
    lines = [f"seeds = {TEST_SEEDS}", 'instances = ["./test/*"]', f"stop = {inline(scenario.stop)}"]
    for own, label in labels.items():
        lines += ["[[algorithm]]", f'name = "{scenario.name}"', f'label = "{label}"', f"params = {own}"]
    (scenario.folder / "judge.toml").write_text("\n".join(lines))
    scenario.call("run", "judge.toml")
    rows = scenario.rows("table", "summary", "--group-by", "all", "--show", "mean_deviation_percent")
    found = {row["label"]: row["mean_deviation_percent"] for row in rows}
    return [found[labels[own]] for own in params]


def compare(scenario: Scenario, tuners: list[str], repeats: int) -> None:
    seeds = range(1, repeats + 1)
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        jobs = {(own, seed): pool.submit(outcome, scenario, own, seed) for seed in seeds for own in tuners}
        outcomes = {key: job.result() for key, job in jobs.items()}
    of_defaults, *found = deviations(scenario, [scenario.defaults, *(own.winner for own in outcomes.values())])
    by_race = dict(zip(outcomes, found, strict=True))
    values = {own: [by_race[own, seed] for seed in seeds] for own in tuners}

    def per_run(seconds: list[float | None]) -> str:
        known = [own for own in seconds if own is not None]
        return f"{1000 * fmean(known) / scenario.budget:.2f}" if known else ""

    print(f"\n{scenario.name}: the defaults deviate by {of_defaults:.3f}%")
    print(f"{'tuner':12} {'mean %':>7} {'sd':>6} {'p':>8} {'ms per run':>11} {'in own process':>15}")
    for tuner, own in values.items():
        p = mannwhitneyu(values[tuners[0]], own).pvalue
        overhead = per_run([outcomes[tuner, seed].overhead for seed in seeds])
        own_process = per_run([outcomes[tuner, seed].own_process for seed in seeds])
        print(f"{tuner:12} {fmean(own):7.3f} {stdev(own):6.3f} {p:8.2g} {overhead:>11} {own_process:>15}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path, help="a release build of vrplab")
    parser.add_argument("folder", type=Path, help="where instances and outcomes are kept")
    parser.add_argument("--scenarios", nargs="+", choices=list(INSTANCES), default=list(INSTANCES))
    parser.add_argument("--tuners", nargs="+", choices=list(TUNERS), default=list(TUNERS), help="p is against the 1st")
    parser.add_argument("--budget", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=10)
    options = parser.parse_args()
    for name in options.scenarios:
        folder = options.folder.resolve() / f"{name}-{options.budget}"
        compare(Scenario(name, str(options.binary.resolve()), folder, options.budget), options.tuners, options.repeats)


if __name__ == "__main__":
    main()
