"""The two ways in which a call ends without an answer."""


class InputError(ValueError):
    """The input is wrong or past a limit. The message gives the file, the place and the cause."""

    def __init__(self, cause: str, place: str | None = None, file: str | None = None) -> None:
        super().__init__(cause, place, file)
        self.cause = cause
        self.place = place
        self.file = file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.place, self.cause) if part)


class NumericalError(ArithmeticError):
    """The numerics failed. Analyses report this as ``undecided``, never as either answer."""
