"""wearwise schema"""

import argparse

from wearwise.cli import DONE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("--json", action="store_true", help="accepted as everywhere; the schema is always JSON")


def run(arguments: argparse.Namespace) -> int:
    """Print the schema, and return the exit status."""
    from wearwise.runtime.files import to_json
    from wearwise.spec.describing import json_schema
    from wearwise.study.study import Study

    print(to_json(json_schema(Study)))
    return DONE
