"""The parts of `trained`: a network that follows the surveys, one that chooses, and their file."""
