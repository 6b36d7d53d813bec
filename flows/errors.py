"""What can go wrong in the application, as opposed to a bug."""


class InputError(ValueError):
    """A study, a system or a folder that the user has to mend.

    Args:
        problems: One message for each problem, which names its place and the fix.
    """

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = tuple(dict.fromkeys(problems))

    def __str__(self) -> str:
        return "\n".join(self.problems)


class NoFullMonth(InputError):
    """The last full month was asked of a run that has not covered one yet."""


class RunError(RuntimeError):
    """Work that could not be finished although its input was good: a server is down, or a worker died."""
