"""Bad input and a failed solve are different errors: the user can mend only the first."""


class PlantError(ValueError):
    """A system, or a demand on it, that cannot be right.

    Args:
        problems: One message for each problem, which names its place and the fix.
    """

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class SolverError(RuntimeError):
    """The optimiser found no schedule that the simulator accepts."""
