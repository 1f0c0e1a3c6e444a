"""`train`: the weights of `trained`, by gradient steps through the simulator's own round."""
