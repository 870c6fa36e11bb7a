"""The terminal that `check` and `limit` print to."""

from rich.console import Console


class Terminal(Console):
    """Between 80 and 100 columns wide. It reads no markup, since names come from a user's file."""

    def __init__(self) -> None:
        super().__init__(markup=False, highlight=False, emoji=False)
        self.width = max(80, min(self.width, 100))

    def say(self, *paragraphs: str, style: str | None = None) -> None:
        """Print paragraphs: wrapped on a screen, and as one line each in a file or a pipe."""
        for paragraph in paragraphs:
            self.print(paragraph, style=style, soft_wrap=not self.is_terminal)
