"""The release, apart from the package's other names so that any layer can import it."""

__version__ = "1.3.0"
