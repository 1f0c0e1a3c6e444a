"""The loop, missing answers, policies by name, and `simulate`."""
