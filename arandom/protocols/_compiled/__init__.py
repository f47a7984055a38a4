"""The kernels. Each has a twin in Python, beside the code that calls it."""
