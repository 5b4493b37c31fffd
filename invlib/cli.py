"""The ``invlib`` command, which forwards to the two applications."""

import click

from invplan.command import plan
from invrun.command import study


@click.group(commands=[plan, study], context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="invlib", prog_name="invlib")
def main() -> None:
    """Inventory policies under evolving forecasts, after Hurley (2008)."""
