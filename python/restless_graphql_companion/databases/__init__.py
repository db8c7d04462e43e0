"""All that differs between databases, in one module for each."""
