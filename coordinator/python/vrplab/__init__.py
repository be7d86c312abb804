"""Vehicle-routing experiments from Python. The program `vrplab`, which comes with this package, does the work."""

from vrplab._call import Error
from vrplab._checker import Verdict, check, checker
from vrplab._plots import Plot, plot
from vrplab._solver import solver
from vrplab._sweeps import run, tune
from vrplab._tables import query, results, table

__all__ = [
    "Error",
    "Plot",
    "Verdict",
    "check",
    "checker",
    "plot",
    "query",
    "results",
    "run",
    "solver",
    "table",
    "tune",
]
