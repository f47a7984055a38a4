"""Running a protocol over arrays."""
