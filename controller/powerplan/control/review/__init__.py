"""One review: constrain, solve, and let through the writes that are safe."""
