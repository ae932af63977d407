"""What it means that a stored policy opens whole."""


def assert_kept(stored, again):
    """Everything but the format's number is written again as it was. Keys may have been added."""
    if isinstance(stored, dict):
        for key in stored.keys() - {"format"}:
            assert_kept(stored[key], again[key])
    elif isinstance(stored, list):
        for old, new in zip(stored, again, strict=True):
            assert_kept(old, new)
    else:
        assert again == stored
