"""Results go to standard output; progress and warnings go to standard error."""

from rich.console import Console

# Markup is off so that a site called "[red]" stays text.
out = Console(markup=False, highlight=False, emoji=False)
err = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def warn(message: str) -> None:
    err.print(f"warning: {message}", style="yellow")


def fail(message: str) -> None:
    err.print(f"error: {message}", style="red")
