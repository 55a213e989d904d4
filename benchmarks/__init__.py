"""Speed beside peers, and accuracy against known truths. See docs/speed.md and docs/accuracy.md."""
