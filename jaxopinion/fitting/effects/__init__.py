"""What a campaign did, by comparing like people who had effort and who had none."""
