"""The consoles that commands print to: `out` for results, and `err` for progress and warnings."""

from rich.console import Console

# Markup is off so that a site called "[red]" stays text.
out = Console(markup=False, highlight=False, emoji=False)
err = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def warn(message: str) -> None:
    err.print(f"warning: {message}", style="yellow")


def fail(message: str) -> None:
    """Print an error message on standard error. It is for the caller to stop or to carry on."""
    err.print(f"error: {message}", style="red")
