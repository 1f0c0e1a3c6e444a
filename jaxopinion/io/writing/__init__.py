"""The rule of what may be replaced, whole files, locks, and the formats that we write."""
