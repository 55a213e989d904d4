"""Steps that more than one method takes, or that would crowd a method's own module."""
