"""Problems and results in files."""

from sdpstart.formats.reading import read

__all__ = ["read"]
