"""Networks from files, objects, generators and names."""
