"""What a map shows, and drawing it for the browser or as an image."""
