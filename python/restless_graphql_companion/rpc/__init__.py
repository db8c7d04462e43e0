"""Methods and properties, called from outside."""
