"""Vehicle-routing experiments from Python. The program `vrplab`, which comes with this package, does the work."""

from vrplab._call import Error
from vrplab._checker import Verdict, check, checker
from vrplab._instances import Solution, instances, solve
from vrplab._lab import Lab
from vrplab._plots import Plot, plot
from vrplab._solver import solver
from vrplab._sweeps import compare, run, tune
from vrplab._tables import query, report, results, table

__all__ = [
    "Error",
    "Lab",
    "Plot",
    "Solution",
    "Verdict",
    "check",
    "checker",
    "compare",
    "instances",
    "plot",
    "query",
    "report",
    "results",
    "run",
    "solve",
    "solver",
    "table",
    "tune",
]
