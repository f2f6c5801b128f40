"""Plan a transmission grid and its distribution systems together. The Python API is `tdplan.api`."""

__version__ = "0.1.0"
