"""The methods, each in a folder or file of its own, beside the steps that they share."""
