"""`econfactor show`."""

import argparse

from econfactor._cli import outputs
from econfactor._data.panel import Panel
from econfactor._errors import SpecificationError
from econfactor._loading import load


def run(options: argparse.Namespace) -> int:
    """Print a saved result or panel, and write the result in other formats."""
    outputs.check(options.output, inputs=[options.result])
    saved = load(options.result)
    if isinstance(saved, Panel) and options.output:
        raise SpecificationError(f"--output writes results, and '{options.result}' holds a Panel.")
    print(saved)
    outputs.write(saved, options.output)
    return 0
