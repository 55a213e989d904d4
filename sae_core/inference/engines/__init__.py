"""Ways to fit a `Model`. `choice` picks among them."""
