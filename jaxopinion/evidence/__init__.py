"""What a campaign did, measured by how its effort was assigned. It knows no world and no JAX."""
