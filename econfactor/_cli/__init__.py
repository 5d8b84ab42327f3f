"""The `econfactor` command."""

import argparse
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    parser = argparse.ArgumentParser(prog="econfactor")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("list", help="list the installed models and inference classes")
    commands.add_parser("demo", help="fit each model's example and print its summary")
    command = parser.parse_args(arguments).command

    from econfactor._registry import registry

    if command == "list":
        for kind, classes in registry().classes.items():
            print(kind.capitalize())
            for name in sorted(classes):
                print(f"  {name} ({registry().origins[name]})")
        return 0
    for cls in registry().classes["estimators"].values():
        model, panel = cls.example()
        kind = "Simulated" if panel.attrs["simulated"] else "Real"
        print(f"{kind} data: {panel.attrs['description']}\n\n{model.fit(panel).summary()}\n\n")
    return 0
