"""What the service refuses, and why. Light enough for the command line to import."""


class StoreError(Exception):
    """The database is damaged, foreign or unreachable."""


class NotFound(Exception):
    """No such study, lease or token."""


class Conflict(Exception):
    """The request does not fit what is stored."""
