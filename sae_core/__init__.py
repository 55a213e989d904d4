"""Small area estimation for health surveys."""
