"""What the two solvers share: reading an instance, and turning an order of the customers into routes."""

import math
import random
from pathlib import Path

Routes = list[list[str]]


class Instance:
    def __init__(self, path: str) -> None:
        (_, capacity), (_, full_range), *rows = (line.split() for line in Path(path).read_text().splitlines())
        self.capacity, self.range = int(capacity), int(full_range)
        self.demand = {name: int(amount) for name, _, _, amount in rows if name.startswith("C")}
        at = {name: (int(x), int(y)) for name, x, y, _ in rows}
        self.distance = {a: {b: round(math.dist(at[a], at[b])) for b in at} for a in at}
        self.stations = [name for name in at if name.startswith("S")]
        # A vehicle must arrive at a customer with enough charge to reach a station.
        self.reserve = {name: min(self.distance[name][station] for station in self.stations) for name in at}
        self.reserve["D"] = 0

    def nearest_neighbour_order(self, rng: random.Random) -> list[str]:
        waiting = list(self.demand)
        order = [waiting.pop(rng.randrange(len(waiting)))]
        while waiting:
            order.append(min(waiting, key=self.distance[order[-1]].__getitem__))
            waiting.remove(order[-1])
        return order

    def split(self, order: list[str]) -> Routes:
        """Starts a new route whenever the vehicle is full."""
        routes: Routes = [[]]
        load = 0
        for customer in order:
            if load + self.demand[customer] > self.capacity:
                routes.append([])
                load = 0
            routes[-1].append(customer)
            load += self.demand[customer]
        return routes

    def with_charging(self, customers: list[str]) -> tuple[list[str], int]:
        """The route with the charging stops that it needs, and its length."""
        route, length, here, battery = [], 0, "D", self.range
        for place in [*customers, "D"]:
            while battery < self.distance[here][place] + self.reserve[place]:
                reachable = [station for station in self.stations if self.distance[here][station] <= battery]
                station = min(reachable, key=self.distance[place].__getitem__)
                route.append(station)
                here, length, battery = station, length + self.distance[here][station], self.range
            route.append(place)
            leg = self.distance[here][place]
            here, length, battery = place, length + leg, battery - leg
        return route[:-1], length

    def length(self, order: list[str]) -> int:
        return sum(self.with_charging(route)[1] for route in self.split(order))

    def answer(self, order: list[str]) -> str:
        return "".join(" ".join(self.with_charging(route)[0]) + "\n" for route in self.split(order))
