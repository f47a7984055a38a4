"""What samples say of their source: health tests, diagnosis and estimates of entropy."""
