"""What every tuner is given: ranges, defaults, instances and a way to do one run."""

import csv
import json
import math
import subprocess
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Setting = dict[str, Any]

# The generator of each scenario, and the sizes that its instances take in turn.
INSTANCES = {
    "glnpso": ("cvrp", [30, 40, 50, 60]),
    "h-pso": ("sca", [30, 40, 50, 60]),
    "sisr": ("cvrp", [60, 100, 150, 200]),
}
INSTANCES_EACH = 20


def text(value: object) -> str:
    """A value as vrplab's command line takes it."""
    return value if isinstance(value, str) else json.dumps(value)


@dataclass
class Scenario:
    name: str
    binary: str
    folder: Path
    budget: int

    def __post_init__(self) -> None:
        self.grid = Path(__file__).with_name(f"{self.name}.toml").read_text()
        document = tomllib.loads(self.grid)
        self.stop: Setting = document["stop"]
        params: Setting = document["algorithm"][0]["params"]
        self.ranges = {name: own for name, own in params.items() if isinstance(own, dict | list)}
        self.fixed = {name: own for name, own in params.items() if name not in self.ranges}
        self.make_instances()
        self.train = sorted(map(str, (self.folder / "train").iterdir()))
        (self.folder / "ranges.toml").write_text(f"{self.grid}\n[tune]\nbudget = {self.budget}\n")
        rows = self.rows("tune", "ranges.toml", "--dry-run")
        self.integers = {row["parameter"] for row in rows if row["values"].startswith("integers")}
        self.defaults = {
            row["parameter"]: self.value(row["parameter"], row["default"])
            for row in rows
            if row["parameter"] in self.ranges
        }

    def make_instances(self) -> None:
        generator, sizes = INSTANCES[self.name]
        for seed in range(2 * INSTANCES_EACH):
            path = self.folder / ("train" if seed < INSTANCES_EACH else "test") / f"{seed:02}.toml"
            path.parent.mkdir(parents=True, exist_ok=True)
            size = str(sizes[seed % len(sizes)])
            self.call("instances", "generate", generator, "--customers", size, "--seed", str(seed), "-o", str(path))

    def value(self, name: str, written: str) -> Any:
        if isinstance(self.ranges[name], list):
            return next(own for own in self.ranges[name] if text(own) == written)
        return int(written) if name in self.integers else float(written)

    def applies(self, name: str, setting: Setting) -> bool:
        own = self.ranges[name]
        return isinstance(own, list) or all(setting[k] == v for k, v in own.get("when", {}).items())

    def call(self, *words: str) -> str:
        done = subprocess.run([self.binary, *words], cwd=self.folder, capture_output=True, text=True, check=False)
        if done.returncode != 0:
            raise RuntimeError(f"vrplab {' '.join(words)}: {done.stderr}")
        return done.stdout

    def rows(self, *words: str) -> list[dict[str, Any]]:
        rows: list[dict[str, Any]] = json.loads(self.call(*words, "--format", "json"))
        return rows

    def solve_words(self, setting: Setting) -> list[str]:
        pairs = (self.stop | self.fixed | setting).items()
        return ["solve", "--format", "csv", "--algorithm", self.name, *(f"--set={k}={text(v)}" for k, v in pairs)]

    def solve(self, setting: Setting, instance: int, seed: int) -> tuple[float, float]:
        """A run's CPU seconds, and the logarithm of its cost, by which a percent counts the same on every instance."""
        output = self.call(*self.solve_words(setting), "--seed", str(seed), self.train[instance])
        row = next(csv.DictReader(output.splitlines()))
        return float(row["cpu_seconds"]), math.log(float(row["objective"]))
