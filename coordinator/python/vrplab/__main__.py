"""`python -m vrplab` is the command line, also where the folder of scripts is not on the PATH."""

import os
import sys

from vrplab._binary import binary, environment

os.execve(binary(), ["vrplab", *sys.argv[1:]], environment())
