"""What protocols do: verification, unfolding, measurement and trade-offs."""
