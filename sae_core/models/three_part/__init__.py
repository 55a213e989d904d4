"""The three-part model of direct estimates."""
