"""Tables for the packet link: the `chain` gives a start and a bound, and `search` tunes in the field."""
