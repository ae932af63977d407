"""The packet link, on which a report arrives whole or not at all."""
