"""What can be wrong with a sample that is imported."""


class BadValue(Exception):
    """What is wrong with one value of a sample. `key` is its path, such as `parameters.x`."""

    def __init__(self, key: str, text: str) -> None:
        self.key, self.text = key, text


class Outside(BadValue):
    """The sample is out of bounds, off a grid, or breaks a known constraint."""
