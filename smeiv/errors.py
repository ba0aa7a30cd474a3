"""The errors that smeiv raises on purpose."""


class InputError(ValueError):
    """The data or the options cannot be used. The message names the cause."""
