"""`isoflow import`."""

import json
import sys

from .._core import InputError
from .experiment import experiment_of


def main(path: str) -> None:
    try:
        print(json.dumps(experiment_of(path), indent=2))
    except InputError as error:
        print(f"isoflow: error: {error}", file=sys.stderr)
        sys.exit(2)
