"""What the pages share. Nothing here calculates."""
