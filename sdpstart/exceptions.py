"""The errors that sdpstart raises on purpose."""


class InputError(ValueError):
    """The data, file, model or option cannot be used; the message names the cause and the place."""
