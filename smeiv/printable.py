"""Names from files, made safe to show."""


def printable(text: object) -> str:
    """Text from a file, with its control characters spelled out so that they cannot act."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))
