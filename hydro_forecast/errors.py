"""The error for data or settings that the user has to mend."""


class DataError(ValueError):
    """Bad market data or model settings.

    Args:
        problems: One message for each problem, which names its place and the fix.
    """

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)
