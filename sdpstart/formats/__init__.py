"""Problems and results in files."""

from sdpstart.formats.reading import read
from sdpstart.formats.writing import write, write_csdp_start

__all__ = ["read", "write", "write_csdp_start"]
