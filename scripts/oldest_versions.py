"""Prints the oldest version of each dependency that setup.cfg allows, for pip."""

from configparser import ConfigParser
from pathlib import Path

config = ConfigParser()
config.read(Path(__file__).parents[1] / "setup.cfg")
extras = config["options.extras_require"]
for (
    requirement
) in f"{config['options']['install_requires']} {extras['parquet']} {extras['dask']}".split():
    print(requirement.replace(">=", "=="))
