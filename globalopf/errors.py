"""The errors that globalopf raises on purpose."""


class GlobalOpfError(Exception):
    """Base of every error that globalopf raises on purpose."""


class InputError(GlobalOpfError, ValueError):
    """A file, option or installation that cannot be used. The message names the cause."""


class InternalError(GlobalOpfError):
    """Results that contradict each other. Nothing is claimed; please report it."""
