"""Prints the project's requirements, and those of the extras named, for `pip install -r`."""

import argparse
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("extras", nargs="+", choices=extras)
parser.add_argument("--lowest", action="store_true", help="pin each to its lower bound")
arguments = parser.parse_args()

for line in project["dependencies"] + [line for name in arguments.extras for line in extras[name]]:
    requirement, semicolon, marker = line.partition(";")
    if arguments.lowest:
        requirement = requirement.replace(">=", "==")
    print(requirement + semicolon + marker)
