"""The installed version of the library."""

from importlib import metadata

VERSION = metadata.version("neurofast")
