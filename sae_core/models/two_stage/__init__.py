"""The two-stage model of income bands and insurance."""
