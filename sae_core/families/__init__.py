"""What kind of number an outcome is. Everything else asks its `Family` how to treat it."""
