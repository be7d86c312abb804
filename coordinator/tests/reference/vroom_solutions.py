"""Writes seeded inputs for VROOM as SEED.json, and its solutions as SEED.sol.

Usage: vroom_solutions.py COUNT
"""

import json
import random
import sys
from pathlib import Path
from typing import Any

import vroom

Row = dict[str, Any]


class Maker:
    """Draws one input. Each feature is on or off for the whole of it."""

    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)
        self.tasks, self.dimensions = 2 * self.random.randint(2, 8), self.random.randint(0, 3)
        self.has_windows, self.has_setups, self.has_skills = self.chance(0.5), self.chance(0.3), self.chance(0.4)
        self.origin = self.random.choice([0, 1_700_000_000]) if self.has_windows else 0
        self.size = self.tasks + 3

    def chance(self, share: float) -> bool:
        return self.random.random() < share

    def matrix(self, most: int) -> list[list[int]]:
        diagonal = self.random.choice([0, 0, 9])
        places = range(self.size)
        return [[self.random.randint(0, diagonal if a == b else most) for b in places] for a in places]

    def load(self, most: int) -> list[int]:
        return [self.random.randint(0, most) for _ in range(self.dimensions)]

    def skills(self, share: float) -> list[int]:
        return [skill for skill in range(3) if self.has_skills and self.chance(share)]

    def task(self, index: int) -> Row:
        location = 3 + index if self.has_setups else self.random.randrange(self.size)
        task: Row = {"id": 900 - 7 * index, "location_index": location, "service": self.random.randint(0, 300)}
        if self.has_setups:
            task["setup"] = self.random.randint(0, 200)
        if self.has_windows and self.chance(0.7):
            ends = sorted(self.random.sample(range(self.origin, self.origin + 9000), 2 * self.random.randint(1, 3)))
            task["time_windows"] = [ends[at : at + 2] for at in range(0, len(ends), 2)]
        return task

    def work(self) -> Row:
        tasks = [self.task(index) for index in range(self.tasks)]
        paired = self.random.choice([0, 0, self.tasks, 2 * self.random.randrange(1, self.tasks // 2)])
        ends = zip(tasks[:paired:2], tasks[1:paired:2], strict=True)
        shipments = [{"pickup": pickup, "delivery": delivery | {"id": pickup["id"]}} for pickup, delivery in ends]
        shipments = [row | {"amount": self.load(9), "skills": self.skills(0.2)} for row in shipments]
        for task in tasks[paired:]:
            keys = self.random.choice([["amount"], ["delivery"], ["pickup"], ["delivery", "pickup"], []])
            task |= {key: self.load(9) for key in keys} | {"skills": self.skills(0.2)}
        return {key: rows for key, rows in [("jobs", tasks[paired:]), ("shipments", shipments)] if rows}

    def vehicle(self, index: int, keys: list[str], has_shift: bool) -> Row:
        vehicle: Row = {"id": 50 - index, "capacity": self.load(40), "skills": self.skills(0.8)}
        vehicle |= {key: self.random.randrange(3) for key in keys}
        if has_shift:
            start = self.origin + self.random.randint(0, 2000)
            vehicle["time_window"] = [start, start + self.random.randint(2000, 12000)]
        return vehicle

    def input(self) -> Row:
        draw, matrices = self.random, {"durations": self.matrix(900)}
        pricing = draw.choice(["default", "hours", "kilometres", "matrix", "tasks"])
        if pricing == "kilometres" or self.chance(0.3):
            matrices["distances"] = self.matrix(9000)
        if pricing == "matrix":
            matrices["costs"] = self.matrix(500)
        forms = [["start_index", "end_index"], ["start_index"], ["end_index"]]
        forms = draw.choice([forms, forms[:1], forms[:1], forms[1:2]])
        has_shifts, are_whole = bool(self.origin) or self.chance(0.4), self.chance(0.5)
        speed_factor = draw.choice([1, 1, 1, 0.5, 0.7, 1.3])
        task_rate = draw.choice([3600, 7200] if are_whole else [1000, 5000])
        vehicles = [self.vehicle(index, draw.choice(forms), has_shifts) for index in range(draw.randint(1, 6))]
        for vehicle in vehicles:
            vehicle["speed_factor"], costs = speed_factor, {"fixed": draw.choice([0, 500])}
            if pricing in ("hours", "kilometres") or (pricing == "tasks" and not self.has_windows):
                costs["per_hour"] = 3600 * draw.randint(3, 5) if are_whole else draw.randint(5100, 9000)
            if pricing == "kilometres":
                costs["per_km"] = 1000 * draw.randint(0, 2) if are_whole else draw.randint(0, 900)
                vehicle["max_distance"] = draw.randint(8000, 40000)
            if pricing == "hours" and self.chance(0.5):
                vehicle["max_travel_time"] = draw.randint(1000, 4000)
            if pricing == "tasks" or (pricing == "matrix" and self.tasks % 4):
                costs["per_task_hour"] = task_rate
            vehicle["costs"] = costs
        vehicles += [vehicles[-1] | {"id": 60 + copy} for copy in range(draw.randint(0, 2))]
        is_old = len(matrices) == 1 and self.chance(0.3)
        given = {"matrix": matrices["durations"]} if is_old else {"matrices": {"car": matrices}}
        return {"vehicles": vehicles} | self.work() | given


def main() -> None:
    for seed in range(int(sys.argv[1])):
        path = Path(f"{seed}.json")
        path.write_text(json.dumps(Maker(seed).input()))
        vroom.Input.from_json(path).solve(exploration_level=0, nb_threads=1).to_json(f"{seed}.sol")


if __name__ == "__main__":
    main()
