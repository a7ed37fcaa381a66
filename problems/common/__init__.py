"""What several problem kinds share."""
